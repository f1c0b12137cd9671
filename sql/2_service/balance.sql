-- One row per line: its riders in the period as counted, and what balancing changed.
select
    patterns.line,
    sum(stops.counted_ons * patterns.riders_factor) as counted_boardings,
    sum(stops.counted_offs * patterns.riders_factor) as counted_alightings,
    sum(stops.ons * patterns.riders_factor) as boardings,
    sum(abs(stops.ons + stops.last_ons - coalesce(stops.counted_ons, 0)) * patterns.riders_factor)
        as boardings_changed,
    sum(abs(stops.offs + stops.first_offs - coalesce(stops.counted_offs, 0)) * patterns.riders_factor)
        as alightings_changed,
    sum(stops.aboard * patterns.riders_factor) filter (stops.position = 1) as aboard_at_start,
    sum(stops.last_ons * patterns.riders_factor) as boarded_at_last_stop
from balanced_stops as stops
inner join patterns on stops.pattern_id = patterns.pattern_id
group by patterns.line
