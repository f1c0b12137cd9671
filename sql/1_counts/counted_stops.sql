-- One row per stop of a pattern: mean ons and offs per counted trip, null where it was never counted.
-- A stop that a trip's rows skip had no riders on that trip; a blank cell says nothing.
with weighed as (
    select
        placed_trips.order_id,
        single_rows.stop_sequence,
        single_rows.boardings,
        single_rows.alightings,
        placed_trips.weight,
        if(placed_trips.is_total, 1, coalesce(single_rows.trips, placed_trips.weight)) as row_trips
    from single_rows
    inner join placed_trips on single_rows.trip_key = placed_trips.trip_key
    where placed_trips.is_used
),

by_order as (
    select
        order_id,
        stop_sequence,
        sum(boardings * row_trips) as ons,
        sum(alightings * row_trips) as offs,
        sum(if(boardings is null, weight, 0)) as blank_ons,
        sum(if(alightings is null, weight, 0)) as blank_offs
    from weighed
    group by order_id, stop_sequence
)

select
    order_stops.pattern_id,
    order_stops.position,
    order_stops.stop_sequence,
    order_stops.stop_id,
    sum(by_order.ons) / (counted_patterns.weight - sum(by_order.blank_ons)) as ons,
    sum(by_order.offs) / (counted_patterns.weight - sum(by_order.blank_offs)) as offs
from by_order
inner join
    order_stops
    on by_order.order_id = order_stops.order_id and by_order.stop_sequence = order_stops.number
inner join counted_patterns on order_stops.pattern_id = counted_patterns.pattern_id
group by
    order_stops.pattern_id,
    order_stops.position,
    order_stops.stop_sequence,
    order_stops.stop_id,
    counted_patterns.weight
