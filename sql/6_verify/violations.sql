-- One row per thing wrong with a period's result tables: a hard row unmet, pruned or not; trips out of bounds
-- or off the menu (null if there is none); a line overfilled; riders lost.
-- A line may overfill only at its upper bound, which excuses it.
with offered as (
    select
        plan.model,
        plan.line,
        sum(plan.trips) as trips,
        sum(plan.trips * fleet.planned_capacity) as places
    from plan
    inner join fleet on plan.vehicle_type = fleet.vehicle_type
    group by plan.model, plan.line
),

members as (
    select
        constraint_id,
        riders,
        lines,
        unnest(lines) as line
    from constraints
),

unmet as (
    select
        offered.model,
        array_to_string(members.lines, ' + ') as subject,
        members.riders as needed,
        sum(offered.places) as places
    from members
    inner join offered on members.line = offered.line
    group by offered.model, members.constraint_id, members.lines, members.riders
    having sum(offered.places) < members.riders - 1e-5
),

out_of_bounds as (
    select
        offered.model,
        offered.line,
        offered.trips
    from offered
    inner join service on offered.line = service.line
    where
        offered.trips < service.min_trips or offered.trips > service.max_trips
        or (service.min_trips is distinct from service.max_trips and not list_contains($menu::bigint[], offered.trips))

    union all

    select
        plan.model,
        plan.line,
        plan.trips
    from plan
    inner join service on plan.line = service.line
    inner join type_bounds on plan.vehicle_type = type_bounds.vehicle_type
    left join barred on plan.line = barred.line and plan.vehicle_type = barred.vehicle_type
    where
        plan.trips < if(service.is_counted, coalesce(type_bounds.min_trips, 0), 0)
        or plan.trips > if(barred.line is null, type_bounds.max_trips, 0)
),

overfilled as (
    select
        model,
        line,
        arg_max(riders, (riders - capacity, riders)) as needed,
        arg_max(capacity, (riders - capacity, riders)) as places
    from loads
    where riders > capacity + 1e-5
    group by model, line
),

placed as (
    select
        line,
        sum(riders) as riders
    from rides
    where origin is not null
    group by line
)

select
    'row' as kind,
    model,
    subject,
    needed,
    places as offered,
    false as is_excused
from unmet

union all

select
    'bounds' as kind,
    model,
    line as subject,
    null as needed,
    trips as offered,
    false as is_excused
from out_of_bounds

union all

select
    'load' as kind,
    overfilled.model,
    overfilled.line as subject,
    overfilled.needed,
    overfilled.places as offered,
    coalesce(offered.places >= service.max_capacity - 1e-5, false) as is_excused
from overfilled
inner join offered on overfilled.model = offered.model and overfilled.line = offered.line
inner join service on overfilled.line = service.line

union all

select
    'riders' as kind,
    null as model,
    service.line as subject,
    service.boardings as needed,
    placed.riders as offered,
    false as is_excused
from service
left join placed on service.line = placed.line
where abs(service.boardings - coalesce(placed.riders, 0)) > 1e-3 + 1e-6 * service.boardings
order by kind asc, subject asc, model asc, needed desc, offered desc
