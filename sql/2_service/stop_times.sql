-- One row per stop of a pattern: the median minutes from its first stop, null where no trip was timed there.
with at_stops as (
    select
        order_stops.pattern_id,
        order_stops.position,
        median(single_rows.stop_minutes) as minutes
    from single_rows
    inner join placed_trips on single_rows.trip_key = placed_trips.trip_key
    inner join order_stops
        on placed_trips.order_id = order_stops.order_id and single_rows.stop_sequence = order_stops.number
    where single_rows.stop_minutes >= 0 and single_rows.stop_minutes <= placed_trips.running_minutes
    group by order_stops.pattern_id, order_stops.position
),

at_end as (
    select
        pattern_id,
        median(running_minutes) as minutes
    from placed_trips
    group by pattern_id
)

select
    counted_stops.pattern_id,
    counted_stops.position,
    case
        when at_end.minutes is null then null
        when counted_stops.position = 1 then 0
        when counted_stops.position = max(counted_stops.position) over (partition by counted_stops.pattern_id)
            then at_end.minutes
        else at_stops.minutes
    end as running_minutes
from counted_stops
inner join at_end on counted_stops.pattern_id = at_end.pattern_id
left join at_stops on counted_stops.pattern_id = at_stops.pattern_id and counted_stops.position = at_stops.position
