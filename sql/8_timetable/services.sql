-- One row per period, line and vehicle type of two services: today's, and the one that is asked for (`is_asked`).
-- That is `$model`, or else the advice, or else the recommended plans. A model's own name comes before "today".
-- A type is only assumed where `is_typed` is false. A model has no `trips_change`, since it does not start from today.
with usual as (
    select
        period,
        arg_min(vehicle_type, (-buses, position)) as vehicle_type
    from fleet
    group by period
),

today as (
    select distinct
        lines.period,
        lines.line,
        'today' as model,
        coalesce(lines.current_vehicle_type, usual.vehicle_type) as vehicle_type,
        coalesce(lines.current_trips, 0) as trips,
        0 as trips_change,
        coalesce(lines.current_type_source = 'lines.csv', false) as is_typed
    from lines
    inner join usual on lines.period = usual.period
),

advised as (
    select
        today.* replace (
            'advice' as model,
            coalesce(service_changes.vehicle_type, today.vehicle_type) as vehicle_type,
            today.trips + coalesce(service_changes.trips_change, 0) as trips,
            coalesce(service_changes.trips_change, 0) as trips_change
        )
    from today
    left join service_changes on today.period = service_changes.period and today.line = service_changes.line
    where exists (select 1 from advice)
),

planned as (
    select
        plan.* exclude (plan.month),
        true as is_typed
    from plan
    inner join models on plan.period = models.period and plan.model = models.model
    where coalesce(plan.model = $model, models.is_recommended and not exists (select 1 from advice))
),

others as (
    select * from today
    union all
    select * from advised
),

services as (
    select
        *,
        false as is_asked
    from today
    union all by name
    select
        *,
        true as is_asked
    from planned
    union all by name
    select
        *,
        true as is_asked
    from others
    where model = coalesce($model, 'advice') and not exists (select 1 from planned)
)

select
    services.*,
    services.trips * service.cycle_minutes / fleet.period_minutes as buses
from services
inner join service on services.period = service.period and services.line = service.line
inner join fleet on services.period = fleet.period and services.vehicle_type = fleet.vehicle_type
order by fleet.position, services.line, services.is_asked
