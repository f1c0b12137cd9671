-- One row per pattern and pair of its stops with riders, by the proportional rule:
-- T(i, j) = ons(i) * p(j) * product over i < k < j of (1 - p(k)), where p is the share who alight.
-- The product is a running sum of logarithms, which starts again wherever the bus empties.
-- Under a ten-thousandth of a rider left on board is rounding in the counts, and counts as empty.
with arriving as (
    select
        *,
        sum(boardings - alightings) over along_route - boardings + alightings as on_board,
        lead(slot) over along_route is null as is_last
    from stop_counts
    window along_route as (partition by pattern_id order by position)
),

alighting as (
    select
        *,
        if(is_last or alightings >= on_board - 1e-4, 1, alightings / on_board) as share
    from arriving
),

staying as (
    select
        *,
        ln(if(share < 1, 1 - share, 1)) as log_here,
        sum(ln(if(share < 1, 1 - share, 1))) over along_route as log_so_far,
        count(*) filter (share = 1) over along_route as times_emptied
    from alighting
    window along_route as (partition by pattern_id order by position)
)

select
    boarded.pattern_id,
    boarded.line,
    boarded.slot as from_slot,
    alighted.slot as to_slot,
    boarded.stop_id as origin,
    alighted.stop_id as destination,
    boarded.boardings
    * alighted.share
    * exp(alighted.log_so_far - alighted.log_here - boarded.log_so_far) as riders
from staying as boarded
inner join staying as alighted
    on
        boarded.pattern_id = alighted.pattern_id
        and boarded.times_emptied = alighted.times_emptied - (alighted.share = 1)::int
        and boarded.slot < alighted.slot
where boarded.boardings > 0 and alighted.share > 0
order by from_slot, to_slot
