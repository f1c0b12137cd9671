-- One row per line of each period: the service that the advice starts from, and how full its counted buses were.
with known as (
    select distinct on (period, line) *
    from result_lines
    order by period, line, model
),

seen as (
    select
        line_no,
        count(distinct day) as days_seen,
        count(day) as counted,
        count(day) filter (load > places) as overfull
    from counted_buses
    where earlier_month is null
    group by line_no
)

select
    service.line_no,
    service.period,
    service.line,
    periods.days,
    periods.minutes as period_minutes,
    service.cycle_minutes,
    coalesce(service.current_trips, 0) as current_trips,
    coalesce(service.boardings, 0) as boardings,
    service.min_trips,
    service.max_trips,
    service.is_counted,
    service.is_wholly_counted,
    -- A line that the counts show on few days is no saving on the others. The share, 0.8 of the median line's days,
    -- asks for every day of up to four, and forgives one in five.
    coalesce(
        service.trips_source = 'counts'
        and nullif(seen.days_seen, 0) < 0.8 * median(nullif(seen.days_seen, 0)) over (partition by service.period),
        false
    ) as is_occasional,
    known.current_vehicle_type,
    known.current_type_source != 'most numerous' as is_type_known,
    fleet.capacity::bigint as current_places,
    known.current_peak_load,
    known.current_peak_load / nullif(service.current_trips * fleet.capacity, 0) as fullness,
    -- Where the counts are means, this is expected and not seen.
    coalesce(seen.overfull / nullif(seen.counted, 0), known.current_crowded_share) as overfull_share,
    known.current_peak_stop_id
from service
inner join periods on service.period = periods.period
inner join known on service.period = known.period and service.line = known.line
inner join fleet on known.period = fleet.period and known.current_vehicle_type = fleet.vehicle_type
left join seen on service.line_no = seen.line_no
order by service.line_no
