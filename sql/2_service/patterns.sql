-- One row per pattern of a period. Its counts per trip, times `riders_factor`, are its riders in the period.
-- Its riders must fit in its `share` of the line's places. A rare pattern has none, and so sets no load.
with planned as (
    select
        directions.*,
        service.current_trips,
        service.cancelled_trips + service.added_trips > 0 as is_changed,
        case service.trips_source
            when 'counts' then directions.seen_trips
            -- Counts may call the directions by other names than the feed does.
            when 'gtfs' then coalesce(schedule.trips, service.planned_trips)
            else service.planned_trips
        end as trips
    from directions
    inner join service on directions.line = service.line
    left join schedule on directions.line = schedule.line and directions.direction = schedule.direction
),

run as (
    select
        line,
        direction,
        current_trips,
        coalesce(stated_trips, if(is_changed, greatest(trips - cancelled_trips, seen_trips), trips), current_trips)
            as trips
    from planned
)

select
    counted_patterns.pattern_id,
    counted_patterns.line,
    counted_patterns.direction,
    counted_patterns.pattern,
    if(rare_patterns.pattern_id is null, counted_patterns.share, null) as share,
    run.current_trips as line_trips,
    run.trips * counted_patterns.share as trips,
    $scale * if(counted_patterns.is_whole_period, 1, run.trips * counted_patterns.share) as riders_factor
from counted_patterns
inner join run on counted_patterns.line = run.line and counted_patterns.direction = run.direction
left join rare_patterns on counted_patterns.pattern_id = rare_patterns.pattern_id
order by counted_patterns.pattern_id
