-- One row per stop of each pattern in use that is not from the study's feed, with its `part` of the running time.
-- A line that is counted trip by trip has stops that are made up, and are not in `stops`.
with calls as (
    select
        variants.period,
        variants.line,
        variants.direction,
        variants.pattern,
        variants.running,
        len(variants.stops) as stops,
        unnest(variants.stops) as stop_id,
        unnest(variants.minutes) as minutes,
        generate_subscripts(variants.stops, 1) as stop_sequence
    from variants
    semi join departures
        on
            variants.period = departures.period
            and variants.line = departures.line
            and variants.direction = departures.direction
            and variants.pattern is not distinct from departures.pattern
    where variants.template is null and len(variants.stops) > 1
),

timed as (
    select
        *,
        case
            when stop_sequence = 1 then 0
            when stop_sequence = stops then 1
            when minutes between 0 and running then minutes / running
        end as part
    from calls
)

select
    timed.* exclude (timed.running, timed.stops, timed.minutes, timed.part),
    stops.* exclude (stops.stop_id),
    stops.stop_id is null as is_made_up,
    timed.stop_sequence in (1, timed.stops) as is_end,
    -- Medians of different trips can run backwards. Such a stop is left untimed.
    if(timed.part = max(timed.part) over along, timed.part, null) as part
from timed
left join stops on timed.stop_id = stops.stop_id
window along as (partition by timed.period, timed.line, timed.direction, timed.pattern order by timed.stop_sequence)
order by timed.stop_sequence
