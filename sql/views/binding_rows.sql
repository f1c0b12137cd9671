-- One row per month, period, model and kept row that binds: without the smallest of its lines' trips, it would fail.
with members as (
    select
        *,
        unnest(lines) as line
    from constraints
    where is_kept
),

offered as (
    select
        members.month,
        members.period,
        plan.model,
        members.constraint_id,
        members.kind,
        members.lines,
        members.origin,
        members.destination,
        members.riders,
        sum(plan.trips * fleet.planned_capacity) as capacity
    from members
    inner join
        plan
        on members.month = plan.month and members.period = plan.period and members.line = plan.line
    inner join
        fleet
        on plan.month = fleet.month and plan.period = fleet.period and plan.vehicle_type = fleet.vehicle_type
    where plan.trips > 0
    group by all
    having sum(plan.trips * fleet.planned_capacity) - min(fleet.planned_capacity) < members.riders - 1e-6
)

select
    offered.*,
    origins.stop_name as origin_name,
    destinations.stop_name as destination_name
from offered
left join stops as origins on offered.month = origins.month and offered.origin = origins.stop_id
left join
    stops as destinations
    on offered.month = destinations.month and offered.destination = destinations.stop_id
