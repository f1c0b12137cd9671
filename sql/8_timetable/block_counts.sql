-- One row per period and vehicle type: a timetable's blocks with a trip in the period and on its days, beside today's.
with trips as (
    select
        days,
        period,
        vehicle_type,
        block,
        bus_minutes,
        false as is_today
    from departures
    union all
    select
        days,
        period,
        vehicle_type,
        block,
        bus_minutes,
        true as is_today
    from today
),

by_day as (
    select
        days,
        vehicle_type,
        count(distinct block) filter (not is_today) as buses,
        count(distinct block) filter (is_today) as today
    from trips
    group by days, vehicle_type
),

by_period as (
    select
        period,
        vehicle_type,
        count(*) filter (not is_today) as departures,
        count(distinct block) filter (not is_today) as buses,
        count(distinct block) filter (is_today) as today,
        sum(bus_minutes) filter (not is_today) as bus_minutes
    from trips
    group by period, vehicle_type
)

select
    periods.days,
    fleet.period,
    fleet.vehicle_type,
    fleet.capacity,
    fleet.buses as owned,
    coalesce(by_period.departures, 0) as departures,
    coalesce(by_period.buses, 0) as buses,
    coalesce(by_period.today, 0) as today,
    coalesce(by_day.buses, 0) as day_buses,
    coalesce(by_day.today, 0) as day_today,
    round(coalesce(by_period.bus_minutes, 0) / fleet.period_minutes, 9) as shared,
    greatest(by_period.buses - fleet.buses, 0) as buses_short
from fleet
inner join periods on fleet.period = periods.period
left join by_period on fleet.period = by_period.period and fleet.vehicle_type = by_period.vehicle_type
left join by_day on periods.days = by_day.days and fleet.vehicle_type = by_day.vehicle_type
order by fleet.position
