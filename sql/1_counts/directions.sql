-- One row per period, line and direction: what the counts say of today's service, on the mean day.
-- A night's trips may carry two dates, so days are counted on each side of midnight.
with line_days as (
    select
        period,
        line,
        count(distinct direction) as directions,
        greatest(
            count(distinct date) filter (is_after_midnight),
            count(distinct date) filter (not is_after_midnight),
            1
        ) as days
    from trip_counts
    group by period, line
),

counted as (
    select
        period,
        line,
        direction,
        bool_or(is_used) as is_counted,
        count(*) filter (is_trip and is_used) as counted_trips,
        count(*) filter (is_trip and not is_used) as uncounted_trips,
        sum(trips) / greatest(count(distinct date), 1) as stated_trips,
        median(running_minutes) as running_minutes,
        min(file) as file,
        arg_min(first_row, (file, first_row)) as first_row
    from trip_counts
    group by period, line, direction
),

-- Trips that were cancelled or added, or ran with no rows and no direction, on the days on which their line was
-- counted. One with no direction is shared among the line's.
changes as (
    select
        counted.period,
        counted.line,
        counted.direction,
        changed_trips.change,
        if(changed_trips.direction is null, 1 / line_days.directions, 1) as share
    from changed_trips
    inner join line_days on changed_trips.period = line_days.period and changed_trips.line = line_days.line
    inner join counted
        on
            changed_trips.period = counted.period
            and changed_trips.line = counted.line
            and coalesce(changed_trips.direction = counted.direction, true)
    semi join trip_counts
        on
            changed_trips.period = trip_counts.period
            and changed_trips.line = trip_counts.line
            and changed_trips.date is not distinct from trip_counts.date
),

changed as (
    select
        period,
        line,
        direction,
        sum(share) filter (change = 'cancelled') as cancelled,
        sum(share) filter (change = 'added') as added,
        sum(share) filter (change = 'uncounted') as uncounted
    from changes
    group by period, line, direction
)

select
    counted.*,
    nullif(counted.counted_trips + counted.uncounted_trips + coalesce(changed.uncounted, 0), 0)
    / line_days.days as seen_trips,
    coalesce(changed.cancelled, 0) / line_days.days as cancelled_trips,
    coalesce(changed.added, 0) / line_days.days as added_trips
from counted
inner join line_days on counted.period = line_days.period and counted.line = line_days.line
left join changed
    on counted.period = changed.period and counted.line = changed.line and counted.direction = changed.direction
