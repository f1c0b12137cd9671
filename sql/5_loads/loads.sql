-- The load check. One row per stop of a pattern: riders on board leaving it under a plan.
-- A pair's riders split among the lines that carried them, in proportion to riders * planned / current trips.
-- If none of a pair's lines runs, its riders stay where they were counted.
--
-- The parameter growth lists planned / current trips by line number.
with pulled as (
    select
        *,
        list_extract($growth::double[], line_no) as growth
    from shared_rides
),

pairs as (
    select
        pair_id,
        sum(riders * growth) as pull
    from pulled
    group by pair_id
),

gained as (
    select
        pulled.from_slot,
        pulled.to_slot,
        pulled.pair_riders * pulled.riders * pulled.growth / pairs.pull - pulled.riders as gain
    from pulled
    inner join pairs on pulled.pair_id = pairs.pair_id
    where pairs.pull > 1e-12
),

moves as (
    select
        unnest([from_slot, to_slot]) as slot,
        unnest([gain, -gain]) as riders
    from gained
),

net as (
    select
        slot,
        sum(riders) as riders
    from moves
    group by slot
)

select
    counted_loads.slot,
    counted_loads.line_no,
    counted_loads.share,
    greatest(
        counted_loads.riders
        + sum(coalesce(net.riders, 0))
            over (partition by counted_loads.pattern_id order by counted_loads.slot),
        0
    ) as riders
from counted_loads
left join net on counted_loads.slot = net.slot
