-- One row per single trip with a start time, whether or not its counts are sound: it ran either way.
-- Minutes count from the midnight of the service day. A trip whose stops match no pattern has its own ends.
with unmatched as (
    select
        single_rows.trip_key,
        arg_min(single_rows.stop_id, single_rows.stop_sequence) as first_stop_id,
        arg_max(single_rows.stop_id, single_rows.stop_sequence) as last_stop_id
    from single_rows
    semi join placed_trips on single_rows.trip_key = placed_trips.trip_key and placed_trips.pattern_id is null
    group by single_rows.trip_key
),

pattern_ends as (
    select
        pattern_id,
        arg_min(stop_id, position) as first_stop_id,
        arg_max(stop_id, position) as last_stop_id
    from counted_stops
    group by pattern_id
),

timed as (
    select
        *,
        trip_start / 60 + if(
            trip_start < 86400 and (is_after_midnight or list_contains($periods_after_midnight, period)), 1440, 0
        ) as start_minute
    from placed_trips
    where is_trip and trip_start is not null
)

select
    timed.date,
    timed.period,
    timed.line,
    timed.direction,
    pattern_names.pattern,
    timed.start_minute,
    timed.start_minute + timed.running_minutes as end_minute,
    coalesce(pattern_ends.first_stop_id, unmatched.first_stop_id) as first_stop_id,
    coalesce(pattern_ends.last_stop_id, unmatched.last_stop_id) as last_stop_id,
    timed.vehicle_id
from timed
left join pattern_names on timed.pattern_id = pattern_names.pattern_id
left join pattern_ends on timed.pattern_id = pattern_ends.pattern_id
left join unmatched on timed.trip_key = unmatched.trip_key
order by all
