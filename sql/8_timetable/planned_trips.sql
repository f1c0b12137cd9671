-- One row per period, line and vehicle type of a plan that is given in trips, and has no departures yet.
-- That is `$model`, or else an older month's advice, or else the recommended plans.
-- A model's own name comes before "today". A model has no `trips_change`, since it does not start from today.
with advised as (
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
    select * from planned
    union all by name
    select * from others
    where model = coalesce($model, 'advice') and not exists (select 1 from planned)
)

select * from services
order by period, line, vehicle_type
