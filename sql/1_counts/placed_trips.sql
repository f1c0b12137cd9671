-- The counted trips, each with its stop order and pattern where its stops match one.
select
    trip_counts.*,
    order_patterns.order_id,
    order_patterns.pattern_id
from trip_counts
left join order_patterns
    on
        trip_counts.period = order_patterns.period
        and trip_counts.line = order_patterns.line
        and trip_counts.direction = order_patterns.direction
        and trip_counts.label is not distinct from order_patterns.label
        and trip_counts.signature = order_patterns.signature
