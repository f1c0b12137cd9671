-- One row per set of days: the timetable's blocks, today's, and the vehicles that ran today's trips.
-- Where those are not known trip by trip, they are the vehicles of the busiest period.
with by_period as (
    select
        periods.days,
        periods.position,
        sum(service.counted_vehicles) as vehicles
    from periods
    inner join service on periods.period = service.period
    group by periods.days, periods.position
)

select
    by_period.days,
    (
        select count(distinct departures.block) from departures
        where departures.days = by_period.days
    ) as buses,
    (
        select count(distinct today.block) from today
        where today.days = by_period.days
    ) as todays_buses,
    coalesce(
        (
            select nullif(count(distinct today.vehicle_id), 0) from today
            where today.days = by_period.days
        ),
        round(max(by_period.vehicles)),
        0
    )::bigint as vehicles
from by_period
group by by_period.days
order by min(by_period.position)
