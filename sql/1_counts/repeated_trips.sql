-- One row per trip that is an earlier one under another id: it has the same day, start and counts.
-- Two buses may leave together and carry the same few riders, so a copy needs more riders than chance would match,
-- or other copies on its line that day.
with timed as (
    select
        *,
        min(trip_start) over route < max(trip_start) over route as has_other_starts
    from trip_sums
    where trip_id is not null and trip_start is not null
    window route as (partition by period, line, direction)
),

alike as (
    select
        *,
        first(trip_id) over same_trip as first_id,
        coalesce(vehicle_id != first(vehicle_id) over same_trip, false) as is_other_bus
    from timed
    window same_trip as (partition by period, line, direction, date, trip_start, content order by file, first_row)
    qualify row_number() over same_trip > 1
)

select
    trip_key,
    line,
    direction,
    trip_id,
    first_id,
    file,
    first_row,
    row_count
from alike
qualify bool_or(busy_stops >= 4 or (has_other_starts and ons >= 3 and not is_other_bus)) over (partition by line, date)
