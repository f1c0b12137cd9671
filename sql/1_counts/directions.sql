-- One row per period, line and direction: what the counts say of today's service.
-- A night's trips may carry two dates, so days are counted on each side of midnight.
with line_days as (
    select
        period,
        line,
        greatest(
            count(distinct date) filter (is_after_midnight),
            count(distinct date) filter (not is_after_midnight),
            1
        ) as days
    from trip_counts
    group by period, line
)

select
    trip_counts.period,
    trip_counts.line,
    trip_counts.direction,
    bool_or(trip_counts.is_used) as is_counted,
    count(*) filter (trip_counts.is_trip and trip_counts.is_used) as counted_trips,
    count(*) filter (trip_counts.is_trip and not trip_counts.is_used) as uncounted_trips,
    nullif(count(*) filter (trip_counts.is_trip), 0) / line_days.days as seen_trips,
    sum(trip_counts.trips) / greatest(count(distinct trip_counts.date), 1) as stated_trips,
    median(trip_counts.running_minutes) as running_minutes,
    min(trip_counts.file) as file,
    arg_min(trip_counts.first_row, (trip_counts.file, trip_counts.first_row)) as first_row
from trip_counts
inner join line_days on trip_counts.period = line_days.period and trip_counts.line = line_days.line
group by trip_counts.period, trip_counts.line, trip_counts.direction, line_days.days
