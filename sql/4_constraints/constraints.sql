-- The hard rows, pruned. Row (S, d) is dominated by (S', d') when S' is within S and d' is at least d.
-- Of a row's dominators the largest, then narrowest, is named: nothing dominates that one in turn.
with members as (
    select
        constraint_id,
        riders,
        -- A bit for each line, though lines may share one. A subset has no bit that its superset lacks.
        list_bit_or(list_transform(lines, lambda name: 1::ubigint << (hash(name) % 64))) as line_bits,
        unnest(lines) as line
    from hard_rows
),

rarity as (
    select
        line,
        count(*) as appearances
    from members
    group by line
),

-- A superset has the row's rarest line, so only the rows with that line need the slow subset test.
anchored as (
    select members.*
    from members
    inner join rarity on members.line = rarity.line
    qualify
        row_number() over (partition by members.constraint_id order by rarity.appearances, members.line) = 1
),

candidates as materialized (
    select
        wider.constraint_id as wider_id,
        narrower.constraint_id as narrower_id
    from members as wider
    inner join anchored as narrower on wider.line = narrower.line
    where wider.riders <= narrower.riders and narrower.line_bits & wider.line_bits = narrower.line_bits
),

dominated as (
    select
        wider.constraint_id,
        arg_min(narrower.constraint_id, (-narrower.riders, len(narrower.lines), narrower.constraint_id))
            as dominated_by
    from candidates
    inner join hard_rows as wider on candidates.wider_id = wider.constraint_id
    inner join hard_rows as narrower on candidates.narrower_id = narrower.constraint_id
    where list_has_all(wider.lines, narrower.lines)
    group by wider.constraint_id
)

-- Every row matches itself, and is kept when no other ranks above it.
select
    hard_rows.*,
    dominated.dominated_by = hard_rows.constraint_id as is_kept,
    nullif(dominated.dominated_by, hard_rows.constraint_id) as dominated_by
from hard_rows
inner join dominated on hard_rows.constraint_id = dominated.constraint_id
order by hard_rows.constraint_id
