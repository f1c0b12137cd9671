-- One row per stop of a pattern, per trip, with ons and offs made to agree and no negative load.
-- `aboard` riders were on before the first stop. docs/method.md gives the rule.
with ends as (
    select
        *,
        position = 1 as is_first,
        position = max(position) over (partition by pattern_id) as is_last
    from counted_stops
),

-- Cells that were never counted share what the other side has in excess.
filled as (
    select
        pattern_id,
        position,
        stop_sequence,
        stop_id,
        ons as counted_ons,
        offs as counted_offs,
        if(is_last, 0, coalesce(
            ons, greatest(sum(offs) over pattern - sum(ons) over pattern, 0)
            / count(*) filter (ons is null and not is_last) over pattern
        )) as ons,
        if(is_first, 0, coalesce(
            offs, greatest(sum(ons) over pattern - sum(offs) over pattern, 0)
            / count(*) filter (offs is null and not is_first) over pattern
        )) as offs,
        if(is_last, coalesce(ons, 0), 0) as last_ons,
        if(is_first, coalesce(offs, 0), 0) as first_offs
    from ends
    window pattern as (partition by pattern_id)
),

sums as (
    select
        pattern_id,
        sum(ons) as ons,
        sum(offs) as offs,
        -- On a loop, ons at the last stop ride on into the next trip. It is one if that explains the totals.
        if(
            abs(sum(ons + last_ons - offs - first_offs)) < abs(sum(ons - offs)), sum(last_ons - first_offs), 0
        ) as carried_round
    from filled
    group by pattern_id
),

carried as (
    select
        sums.*,
        coalesce(counted_patterns.aboard, greatest(sums.carried_round, 0)) as aboard,
        coalesce(counted_patterns.aboard - counted_patterns.staying, sums.carried_round) as net_aboard
    from sums
    inner join counted_patterns on sums.pattern_id = counted_patterns.pattern_id
),

targets as (
    select
        *,
        if($to_mean and ons > 0 and offs > net_aboard, (ons + offs - net_aboard) / 2, ons) as target_ons
    from carried
),

scaled as (
    select
        filled.* exclude (ons, offs),
        targets.aboard,
        filled.ons * if(targets.ons > 0, targets.target_ons / targets.ons, 1) as ons,
        filled.offs * if(
            targets.offs > 0 and targets.target_ons + targets.net_aboard > 0,
            (targets.target_ons + targets.net_aboard) / targets.offs, 1
        ) as offs
    from filled
    inner join targets on filled.pattern_id = targets.pattern_id
),

lowest as (
    select
        *,
        aboard + sum(ons - offs) over (partition by pattern_id order by position) - ons as load_after_offs
    from scaled
)

-- More offs than riders on board mean that the bus started with riders.
select
    * exclude (aboard, load_after_offs),
    aboard + greatest(round(-min(load_after_offs) over (partition by pattern_id), 9), 0) as aboard
from lowest
