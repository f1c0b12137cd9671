-- One row per distinct set of lines that serves some stop pair, with the busiest such pair.
-- A line's rare pattern serves a pair only if no regular one does: one diverted bus is no reason to cut another line.
with passing as (
    select
        earlier.line,
        earlier.stop_id as origin,
        later.stop_id as destination,
        patterns.share is not null as is_regular
    from stop_counts as earlier
    inner join patterns on earlier.pattern_id = patterns.pattern_id
    inner join stop_counts as later on earlier.pattern_id = later.pattern_id and earlier.slot < later.slot
),

served as (
    -- Rounded, so that the order in which threads add up cannot break a tie.
    select
        od.origin,
        od.destination,
        round(od.riders, 6) as riders,
        list_sort(list_distinct(coalesce(list(passing.line) filter (passing.is_regular), list(passing.line)))) as lines
    from od
    inner join passing on od.origin = passing.origin and od.destination = passing.destination
    group by od.origin, od.destination, od.riders
),

busiest as (
    select
        served.lines,
        max(served.riders) as riders,
        arg_min(served.origin, (-served.riders, served.origin, served.destination)) as origin,
        arg_min(served.destination, (-served.riders, served.origin, served.destination)) as destination
    from served
    where served.riders > 0
    group by served.lines
)

select
    row_number() over (order by len(lines), lines) as constraint_id,
    'pair' as kind,
    lines,
    riders,
    origin,
    destination
from busiest
