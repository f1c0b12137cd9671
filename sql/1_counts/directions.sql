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
    from tallies
    group by period, line
)

select
    tallies.period,
    tallies.line,
    tallies.direction,
    bool_or(tallies.is_used) as is_counted,
    count(*) filter (tallies.is_trip and tallies.is_used) as counted_trips,
    count(*) filter (tallies.is_trip and not tallies.is_used) as uncounted_trips,
    nullif(count(*) filter (tallies.is_trip), 0) / line_days.days as seen_trips,
    sum(tallies.trips) / greatest(count(distinct tallies.date), 1) as stated_trips,
    median(tallies.running_minutes) as running_minutes,
    min(tallies.file) as file,
    arg_min(tallies.first_row, (tallies.file, tallies.first_row)) as first_row
from tallies
inner join line_days on tallies.period = line_days.period and tallies.line = line_days.line
group by tallies.period, tallies.line, tallies.direction, line_days.days
