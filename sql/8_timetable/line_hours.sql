-- One row per period and line, with the minute at which the period `begins`: 00:00 is 24:00 where the feed writes the
-- line's trips so. A line whose cycle was given has the layover share of the study.
with starts as (
    select
        period,
        line,
        quantile_disc(start_minute, 0.5) as minute
    from scheduled
    group by period, line
)

select
    service.period,
    service.line,
    service.cycle_minutes,
    service.cycle_source,
    periods.minutes,
    periods.first_minute + if(starts.minute >= periods.first_minute + 1440, 1440, 0) as begins,
    coalesce(service.layover_share, $layover_share, avg(service.layover_share) over (partition by service.period), 0)
        as layover_share
from service
inner join periods on service.period = periods.period
left join starts on service.period = starts.period and service.line = starts.line
order by periods.position, service.line
