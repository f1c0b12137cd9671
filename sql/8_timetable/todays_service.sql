-- One row per period and line: today's trips and vehicle type. The type is only assumed where `is_typed` is false.
with usual as (
    select
        period,
        arg_min(vehicle_type, (-buses, position)) as vehicle_type
    from fleet
    group by period
)

select distinct
    lines.period,
    lines.line,
    'today' as model,
    coalesce(lines.current_vehicle_type, usual.vehicle_type) as vehicle_type,
    coalesce(lines.current_trips, 0) as trips,
    0 as trips_change,
    coalesce(lines.current_type_source != 'most numerous', false) as is_typed
from lines
inner join usual on lines.period = usual.period
order by lines.period, lines.line
