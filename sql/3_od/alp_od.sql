-- The paper's OD cell: over the lines that pass a and then b, all the alightings at b.
with credited as (
    select distinct
        earlier.stop_id as origin,
        later.stop_id as destination,
        later.slot,
        later.alightings
    from stop_counts as earlier
    inner join stop_counts as later on earlier.pattern_id = later.pattern_id and earlier.slot < later.slot
    where earlier.position > 0 and later.alightings > 0
)

select
    origin,
    destination,
    sum(alightings) as riders
from credited
group by origin, destination
