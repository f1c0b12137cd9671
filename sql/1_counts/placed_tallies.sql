-- The tallies, each with its stop order and pattern where its stops match one.
select
    tallies.*,
    order_patterns.order_id,
    order_patterns.pattern_id
from tallies
left join order_patterns
    on
        tallies.period = order_patterns.period
        and tallies.line = order_patterns.line
        and tallies.direction = order_patterns.direction
        and tallies.label is not distinct from order_patterns.label
        and tallies.signature = order_patterns.signature
