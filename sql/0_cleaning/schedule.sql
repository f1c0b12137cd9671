-- One row per period, line and direction of a GTFS feed, on its median day. A day on which it does not run counts as 0.
with daily as (
    select
        period,
        line,
        direction,
        days,
        count(*) as day_trips,
        median((trip_end - trip_start) / 60) filter (trip_end > trip_start) as running_minutes
    from runs
    where is_in_period and direction is not null
    group by period, line, direction, days, date
)

select
    period,
    line,
    direction,
    list_median(list_resize(list(day_trips), days, 0)) as trips,
    median(running_minutes) as running_minutes
from daily
group by period, line, direction, days
having list_median(list_resize(list(day_trips), days, 0)) > 0
order by all
