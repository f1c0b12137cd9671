-- One row per trip that is an earlier one under another id: it has the same day and counts, and the same start or
-- nearly. Two buses may leave together and carry the same few riders, so that alone makes no copy.
with timed as (
    select
        *,
        (max(trip_start) over route - min(trip_start) over route) / 60 as minutes_served,
        count(distinct trip_start) over route_and_day as starts_that_day,
        -- The stops of a row for a whole trip are made up, and tell no two trips apart.
        has_stops and busy_stops >= 4 as has_telling_counts
    from trip_sums
    where trip_id is not null and trip_start is not null
    window
        route as (partition by period, line, direction),
        route_and_day as (partition by period, line, direction, date)
),

alike as (
    select
        *,
        lag(trip_id) over same_counts as first_id,
        (trip_start - lag(trip_start) over same_counts) / 60 as minutes_later,
        lag(running_minutes) over same_counts as first_running_minutes,
        coalesce(vehicle_id = lag(vehicle_id) over same_counts, false) as is_same_bus,
        coalesce(vehicle_id != lag(vehicle_id) over same_counts, false) as is_other_bus
    from timed
    window same_counts as (partition by line, direction, date, content order by trip_start, vehicle_id, file, first_row)
    qualify first_id is not null
),

judged as (
    select
        *,
        -- Two buses are two trips if they share an id, or if all that matches is a whole trip's two figures.
        is_other_bus and (trip_id = first_id or not has_stops) as is_second_bus,
        minutes_later = 0 and not is_second_bus as starts_together,
        -- More riders than chance would match. One such copy gives away the quiet ones on its line that day.
        has_telling_counts or (minutes_served > 0 and ons >= 3 and not is_other_bus) as is_beyond_chance,
        -- A bus cannot start again before it is half way.
        is_same_bus and ons > 0 and minutes_later < coalesce(first_running_minutes / 2, 5) as is_bus_still_running,
        -- With no bus named, it follows within two minutes, and within a quarter of the usual headway.
        not is_other_bus and has_telling_counts
        and minutes_later <= least(2, minutes_served / starts_that_day / 4) as follows_too_closely
    from alike
)

select
    trip_key,
    line,
    direction,
    trip_id,
    first_id,
    minutes_later,
    file,
    first_row,
    rows_in_files
from judged
qualify
    (starts_together and bool_or(starts_together and is_beyond_chance) over (partition by line, date))
    or (minutes_later > 0 and (is_bus_still_running or follows_too_closely))
