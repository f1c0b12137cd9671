-- One row per month, period and line: the service that ran on its usual day, its riders, and their change.
with months as (
    select
        month,
        period,
        lag(month) over (partition by period order by month) as previous_month
    from service
    group by month, period
),

ran as (
    select
        month,
        period,
        line,
        current_trips as trips,
        current_trips * cycle_minutes / 60 as bus_hours,
        if(is_counted, boardings, null) as riders
    from service
)

select
    ran.*,
    months.previous_month,
    ran.riders / nullif(ran.bus_hours, 0) as riders_per_bus_hour,
    ran.trips - earlier.trips as trips_change,
    ran.riders - earlier.riders as riders_change
from ran
inner join months on ran.month = months.month and ran.period = months.period
left join ran as earlier
    on months.previous_month = earlier.month and ran.period = earlier.period and ran.line = earlier.line
order by ran.month, ran.period, ran.line
