-- One row per single trip with a start time, whether or not its counts are sound: it ran either way.
-- Minutes count from the midnight of `date`. A trip whose stops match no pattern has its own ends.
with unmatched as (
    select
        single_rows.trip_key,
        arg_min(single_rows.stop_id, (single_rows.stop_sequence, single_rows.stop_id)) as first_stop_id,
        arg_max(single_rows.stop_id, (single_rows.stop_sequence, single_rows.stop_id)) as last_stop_id
    from single_rows
    semi join placed_trips on single_rows.trip_key = placed_trips.trip_key and placed_trips.pattern_id is null
    where single_rows.stop_sequence is not null
    group by single_rows.trip_key
),

pattern_ends as (
    select
        pattern_id,
        arg_min(stop_id, position) as first_stop_id,
        arg_max(stop_id, position) as last_stop_id
    from counted_stops
    group by pattern_id
)

select
    placed_trips.date,
    placed_trips.period,
    placed_trips.line,
    placed_trips.direction,
    pattern_names.pattern,
    counted_starts.start_minute,
    counted_starts.start_minute + placed_trips.running_minutes as end_minute,
    coalesce(pattern_ends.first_stop_id, unmatched.first_stop_id) as first_stop_id,
    coalesce(pattern_ends.last_stop_id, unmatched.last_stop_id) as last_stop_id,
    placed_trips.vehicle_id
from placed_trips
inner join counted_starts on placed_trips.trip_key = counted_starts.trip_key
left join pattern_names on placed_trips.pattern_id = pattern_names.pattern_id
left join pattern_ends on placed_trips.pattern_id = pattern_ends.pattern_id
left join unmatched on placed_trips.trip_key = unmatched.trip_key
where placed_trips.is_trip and placed_trips.trip_start is not null
order by all
