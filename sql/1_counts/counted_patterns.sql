-- One row per pattern: its share of its direction's trips, and its riders from before and beyond, per trip.
with summed as (
    select
        pattern_id,
        period,
        line,
        direction,
        sum(weight) as weight_run,
        sum(weight) filter (is_used) as weight,
        -- Totals that come without `trips` are for the whole period, whatever its trips turn out to be.
        bool_or(is_total and trips is null) as is_whole_period,
        sum(aboard) filter (is_used) / sum(weight) filter (is_used and aboard is not null) as aboard,
        sum(staying) filter (is_used) / sum(weight) filter (is_used and aboard is not null) as staying,
        avg(stated_peak_load) filter (is_used) as stated_peak_load
    from placed_trips
    where pattern_id is not null
    group by pattern_id, period, line, direction
)

select
    summed.* exclude (summed.weight_run),
    pattern_names.pattern,
    summed.weight_run
    / sum(summed.weight_run) over (partition by summed.period, summed.line, summed.direction) as share
from summed
inner join pattern_names on summed.pattern_id = pattern_names.pattern_id
