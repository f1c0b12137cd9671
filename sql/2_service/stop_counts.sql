-- One row per stop of a pattern: riders in the period. Position 0 holds those on board before the first stop.
-- `slot` numbers all the rows, in order along each pattern.
with stops as (
    select
        pattern_id,
        position,
        stop_sequence,
        stop_id,
        ons,
        offs
    from balanced_stops

    union all

    select
        pattern_id,
        0 as position,
        null as stop_sequence,
        null as stop_id,
        aboard as ons,
        0 as offs
    from balanced_stops
    where position = 1
)

select
    row_number() over (order by stops.pattern_id, stops.position)::int as slot,
    stops.pattern_id,
    patterns.line,
    stops.position,
    stops.stop_sequence,
    stops.stop_id,
    round(stops.ons * patterns.riders_factor, 9) as boardings,
    round(stops.offs * patterns.riders_factor, 9) as alightings,
    stop_times.running_minutes
from stops
inner join patterns on stops.pattern_id = patterns.pattern_id
left join stop_times on stops.pattern_id = stop_times.pattern_id and stops.position = stop_times.position
order by slot
