-- One row per month, period, model, line and direction: its fullest stretch between two stops.
with segments as (
    select
        *,
        lead(stop_id)
            over (partition by month, period, model, line, direction, pattern order by stop_sequence)
            as next_stop_id,
        riders / nullif(capacity, 0) as load_share
    from loads
)

select
    segments.month,
    segments.period,
    segments.model,
    segments.line,
    segments.direction,
    segments.pattern,
    segments.stop_id,
    stops.stop_name,
    segments.next_stop_id,
    segments.riders,
    segments.capacity,
    segments.load_share
from segments
left join stops on segments.month = stops.month and segments.stop_id = stops.stop_id
qualify
    row_number() over (
        partition by segments.month, segments.period, segments.model, segments.line, segments.direction
        order by segments.load_share desc nulls last, segments.riders desc, segments.stop_sequence asc
    ) = 1
