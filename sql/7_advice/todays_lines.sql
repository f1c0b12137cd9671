-- One row per line of each period: the service that the advice starts from, and how full its counted buses were.
with known as (
    select distinct on (period, line) *
    from result_lines
),

seen as (
    select
        counted_buses.line_no,
        count(distinct counted_buses.day) filter (counted_buses.earlier_month is null) as days_seen,
        count(counted_buses.day) filter (counted_buses.earlier_month is null) as counted,
        count(counted_buses.day)
        filter (counted_buses.earlier_month is null and counted_buses.load > fleet.capacity) as overfull,
        count(counted_buses.earlier_month) as counted_earlier,
        count(counted_buses.earlier_month) filter (counted_buses.load > fleet.capacity) as overfull_earlier,
        max(counted_buses.load) filter (counted_buses.earlier_month is null) as fullest,
        arg_max(counted_buses.peak_stop_id, (counted_buses.load, counted_buses.peak_stop_id))
        filter (counted_buses.earlier_month is null) as fullest_stop_id
    from counted_buses
    inner join known on counted_buses.period = known.period and counted_buses.line = known.line
    inner join fleet on known.period = fleet.period and known.current_vehicle_type = fleet.vehicle_type
    group by counted_buses.line_no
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
    known.current_type_source = 'lines.csv' as is_type_known,
    fleet.capacity::bigint as current_places,
    known.current_peak_load,
    known.current_peak_load / nullif(service.current_trips * fleet.capacity, 0) as fullness,
    -- Where the counts are means, this is expected and not seen.
    coalesce(seen.overfull / nullif(seen.counted, 0), known.current_crowded_share) as overfull_share,
    seen.counted,
    seen.overfull,
    seen.counted_earlier,
    seen.overfull_earlier,
    seen.fullest,
    coalesce(stops.stop_name, 'stop ' || coalesce(seen.fullest_stop_id, known.current_peak_stop_id)) as fullest_stop
from service
inner join periods on service.period = periods.period
inner join known on service.period = known.period and service.line = known.line
inner join fleet on known.period = fleet.period and known.current_vehicle_type = fleet.vehicle_type
left join seen on service.line_no = seen.line_no
left join stops on coalesce(seen.fullest_stop_id, known.current_peak_stop_id) = stops.stop_id
order by service.line_no
