-- One row per period and vehicle type: the least whole buses that a model's trips take, by their cycles.
-- They are shared between lines unless `$whole_buses`. With no `$model`, it is each period's recommended one.
with lines as (
    select
        plan.period,
        plan.model,
        plan.vehicle_type,
        round(plan.trips * service.cycle_minutes / fleet.period_minutes, 9) as buses
    from plan
    inner join models on plan.period = models.period and plan.model = models.model
    inner join service on plan.period = service.period and plan.line = service.line
    inner join fleet on plan.period = fleet.period and plan.vehicle_type = fleet.vehicle_type
    where coalesce(plan.model = $model, models.is_recommended)
),

types as (
    select
        fleet.position,
        fleet.period,
        fleet.vehicle_type,
        fleet.capacity,
        fleet.buses as owned,
        max(max(lines.model)) over (partition by fleet.period) as model,
        ceil(round(coalesce(sum(if($whole_buses, ceil(lines.buses), lines.buses)), 0), 6))::bigint as buses
    from fleet
    left join lines on fleet.period = lines.period and fleet.vehicle_type = lines.vehicle_type
    group by fleet.position, fleet.period, fleet.vehicle_type, fleet.capacity, fleet.buses
)

select
    * exclude (position),
    greatest(buses - owned, 0) as buses_short
from types
where model is not null
order by position
