-- One row per line of a period: today's service, beside what the counts and the GTFS feed each say of it.
-- `expected_riders` comes straight from the ons, before any trip is set aside, matched to a pattern or balanced.
-- Means per trip have none, since they say nothing of a day's riders without the trips that they are multiplied by.
with run as (
    select
        line,
        direction,
        sum(trips) as trips
    from patterns
    group by line, direction
),

ons as (
    select
        line,
        direction,
        count(*) filter (is_trip) as trips,
        avg(ons) filter (is_trip) as per_trip,
        sum(ons) filter (is_total and not is_trip) / greatest(count(distinct date), 1) as daily_total
    from trip_counts
    -- Such trips have their ons twice, or not at all.
    where ons is not null and coalesce(fault, '') not in ('clash', 'dead feed')
    group by line, direction
),

by_direction as (
    select
        directions.*,
        run.trips as trips_run,
        ons.per_trip,
        ons.daily_total,
        ons.trips as trips_with_ons,
        -- Turns a number of single trips into trips a day.
        directions.seen_trips / nullif(directions.counted_trips + directions.uncounted_trips, 0) as per_day
    from directions
    left join run on directions.line = run.line and directions.direction = run.direction
    left join ons on directions.line = ons.line and directions.direction = ons.direction
),

counted as (
    select
        line,
        count(*) as counted_directions,
        max(stated_trips) as stated_trips,
        max(seen_trips) as seen_trips,
        count(running_minutes) as timed_directions,
        sum(running_minutes) as counted_minutes,
        sum(counted_trips * per_day) / nullif(sum(trips_run), 0) as counted_share,
        sum(coalesce(per_trip * greatest(trips_run, trips_with_ons * per_day), daily_total)) filter (is_counted)
            as expected_riders
    from by_direction
    group by line
),

scheduled as (
    select
        line,
        count(*) as scheduled_directions,
        max(trips) as scheduled_trips,
        sum(running_minutes) as scheduled_minutes
    from schedule
    group by line
)

select
    $period as period,
    service.line,
    service.file,
    service.first_row,
    service.cycle_minutes,
    service.cycle_source,
    service.current_trips,
    service.counted_trips,
    case
        when service.trips_source = 'gtfs' then 'the GTFS feed'
        when service.trips_source = 'lines' then 'lines.csv'
        when counted.stated_trips is not null then 'the trips column'
        when counted.seen_trips is not null then 'counted trips'
    end as trips_source,
    'gtfs' in (service.trips_source, service.cycle_source) as uses_feed,
    (service.boardings + coalesce(service.boarded_at_last_stop, 0)) / $scale as planned_riders,
    counted.expected_riders,
    counted.seen_trips,
    counted.counted_share,
    counted.counted_directions,
    counted.timed_directions,
    counted.counted_minutes,
    scheduled.scheduled_trips,
    scheduled.scheduled_directions,
    scheduled.scheduled_minutes
from service
left join counted on service.line = counted.line
left join scheduled on service.line = scheduled.line
order by service.line
