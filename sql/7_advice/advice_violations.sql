-- One row per thing wrong with the advice: a line further from a rule than today, a mean bus newly overfilled,
-- or a limit passed. There should be none.
with sides as (
    select
        period,
        line,
        unnest([false, true]) as is_advised,
        unnest([current_trips, trips]) as trips,
        unnest([current_vehicle_type, vehicle_type]) as vehicle_type
    from advised_lines
),

by_type as (
    select
        sides.period,
        sides.line,
        sides.is_advised,
        if(sides.vehicle_type = fleet.vehicle_type, sides.trips, 0) as of_type,
        greatest(fleet.min_trips - of_type, 0) as too_few,
        greatest(of_type - fleet.max_trips, 0) as too_many,
        if(barred.line is null, 0, of_type) as on_barred_type
    from sides
    inner join fleet on sides.period = fleet.period
    left join barred on sides.line = barred.line and fleet.vehicle_type = barred.vehicle_type
),

-- In trips, for today's service and for the advice. A rule that is not set gives 0 or null.
distances as (
    select
        sides.period,
        sides.line,
        sides.is_advised,
        unnest(['min_trips', 'max_headway_minutes', 'max_trips', 'headways']) as rule,
        unnest([
            greatest(coalesce(service.min_trips, $min_trips) - sides.trips, 0),
            greatest(ceil(round(periods.minutes / $max_headway_minutes::double, 9)) - sides.trips, 0),
            greatest(sides.trips - coalesce(service.max_trips, $max_trips::int), 0),
            list_min(list_transform(
                $headways::double[], lambda gap: abs(ceil(round(periods.minutes / gap, 9)) - sides.trips) -- noqa: RF02
            ))
        ]) as distance
    from sides
    inner join service on sides.period = service.period and sides.line = service.line
    inner join periods on sides.period = periods.period

    union all

    select
        period,
        line,
        is_advised,
        unnest(['min_trips of a type', 'max_trips of a type', 'barred']) as rule,
        unnest([sum(too_few), sum(too_many), sum(on_barred_type)]) as distance
    from by_type
    group by period, line, is_advised
),

fleets as (
    select
        period,
        sum(buses) as owned
    from fleet
    group by period
)

select
    rule,
    period,
    line
from distances
group by rule, period, line
having max(distance) filter (is_advised) > max(distance) filter (not is_advised) + 1e-5

union all

select
    'hold' as rule,
    period,
    line
from advised_lines
where list_contains($hold::varchar[], line) and (trips != current_trips or vehicle_type != current_vehicle_type)

union all

select
    'mean bus' as rule,
    period,
    line
from advised_lines
where
    current_peak_load <= current_trips * current_places * $load_factor
    and greatest(peak_load, current_peak_load) > trips * places * $load_factor + 1e-5

union all

-- A saving that the rules do not allow is told in the note. It must still take no more than today.
select
    'budget' as rule,
    days as period,
    null as line
from advice
where bus_minutes > (if(note is null, budget, greatest(budget, 1)) + 1e-6) * current_bus_minutes

union all

select
    'buses' as rule,
    advised_lines.period,
    null as line
from advised_lines
inner join advice on advised_lines.days = advice.days
inner join fleets on advised_lines.period = fleets.period
group by advised_lines.period, advice.budget, advice.current_peak_buses, fleets.owned
having sum(advised_lines.buses) > greatest(advice.current_peak_buses, if(advice.budget > 1, fleets.owned, 0)) + 1e-4
