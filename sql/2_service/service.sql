-- One row per line of a period: its cycle and today's trips, each from the first source that has it.
with counted as (
    select
        line,
        bool_or(is_counted) as is_counted,
        bool_and(is_counted) as is_wholly_counted,
        sum(counted_trips)::bigint as counted_trips,
        sum(uncounted_trips)::bigint as uncounted_trips,
        max(stated_trips) as stated_trips,
        max(seen_trips) as seen_trips,
        max(cancelled_trips) as cancelled_trips,
        max(added_trips) as added_trips,
        if(count(running_minutes) = count(*), sum(running_minutes), null) as running_minutes,
        count(*) as directions,
        min(file) as file,
        arg_min(first_row, (file, first_row)) as first_row
    from directions
    group by line
),

scheduled as (
    select
        line,
        max(trips) as trips,
        sum(running_minutes) as running_minutes,
        count(*) as directions
    from schedule
    group by line
),

-- Where the counts say that trips were cancelled or added: those planned less the cancelled, or all that were seen.
changed as (
    select
        directions.line,
        max(greatest(
            coalesce(lines.current_trips, schedule.trips, scheduled.trips) - directions.cancelled_trips,
            directions.seen_trips
        )) as trips
    from directions
    left join lines on directions.line = lines.line
    left join scheduled on directions.line = scheduled.line
    left join schedule on directions.line = schedule.line and directions.direction = schedule.direction
    group by directions.line
    having sum(directions.cancelled_trips + directions.added_trips) > 0
),

known as (
    select
        layovers.line,
        layovers.counted_layovers,
        layovers.share as counted_share,
        coalesce($layover_share, layovers.share) as layover_share,
        coalesce(scheduled.running_minutes, counted.running_minutes) as running_minutes
    from layovers
    left join counted on layovers.line = counted.line
    left join scheduled on layovers.line = scheduled.line
)

select
    known.line,
    coalesce(lines.cycle_minutes, ceil(round(known.running_minutes * (1 + known.layover_share), 6))) as cycle_minutes,
    ceil(round(known.running_minutes * (1 + known.counted_share), 6)) as counted_cycle,
    if(lines.cycle_minutes is null, known.layover_share, null) as layover_share,
    known.counted_layovers,
    case
        when lines.cycle_minutes is not null then 'lines'
        when scheduled.running_minutes is not null then 'gtfs'
        else 'counts'
    end as cycle_source,
    coalesce(counted.stated_trips, changed.trips, lines.current_trips, scheduled.trips, counted.seen_trips)
        as current_trips,
    coalesce(lines.current_trips, scheduled.trips) as planned_trips,
    coalesce(counted.cancelled_trips, 0) as cancelled_trips,
    coalesce(counted.added_trips, 0) as added_trips,
    case
        when counted.stated_trips is null and lines.current_trips is not null then 'lines'
        when counted.stated_trips is null and scheduled.trips is not null then 'gtfs'
        else 'counts'
    end as trips_source,
    coalesce(counted.is_counted, false) as is_counted,
    coalesce(counted.is_wholly_counted and counted.directions >= coalesce(scheduled.directions, 0), false)
        as is_wholly_counted,
    coalesce(counted.counted_trips, 0) as counted_trips,
    coalesce(counted.uncounted_trips, 0) as uncounted_trips,
    counted.directions,
    lines.current_trips as listed_trips,
    lines.min_trips,
    lines.max_trips,
    lines.current_vehicle_type,
    coalesce(counted.file, lines.file) as file,
    coalesce(counted.first_row, lines.row) as first_row
from known
left join counted on known.line = counted.line
left join scheduled on known.line = scheduled.line
left join changed on known.line = changed.line
left join lines on known.line = lines.line
order by known.line
