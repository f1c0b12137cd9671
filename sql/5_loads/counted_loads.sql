-- One row per stop of a pattern: riders on board leaving it, at today's trips.
with moves as (
    select
        from_slot as slot,
        riders
    from rides
    union all
    select
        to_slot as slot,
        -riders as riders
    from rides
),

net as (
    select
        slot,
        sum(riders) as riders
    from moves
    group by slot
)

select
    stop_counts.slot,
    stop_counts.pattern_id,
    line_numbers.line_no,
    patterns.share,
    sum(coalesce(net.riders, 0))
        over (partition by stop_counts.pattern_id order by stop_counts.slot)
        as riders
from stop_counts
inner join patterns on stop_counts.pattern_id = patterns.pattern_id
inner join line_numbers on stop_counts.line = line_numbers.line
left join net on stop_counts.slot = net.slot
qualify stop_counts.position > 0
order by stop_counts.slot
