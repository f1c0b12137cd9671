-- One row per line of a period: today's service, beside what the counts and the GTFS feed each say of it.
-- `expected_riders` comes straight from the ons, before any trip is set aside, matched to a pattern or balanced.
-- Means per trip have none, since they say nothing of a day's riders without the trips that they are multiplied by.
with on_board as (
    select
        pattern_id,
        sum(boardings - alightings) over (partition by pattern_id order by slot) as riders
    from stop_counts
),

peaks as (
    select
        pattern_id,
        max(riders) / $scale as riders,
        count(*) - 1 as stops
    from on_board
    group by pattern_id
),

run as (
    select
        patterns.line,
        patterns.direction,
        sum(patterns.trips) as trips,
        sum(peaks.riders) / nullif(sum(patterns.trips), 0) as load,
        min(peaks.stops) as stops
    from patterns
    inner join peaks on patterns.pattern_id = peaks.pattern_id
    group by patterns.line, patterns.direction
),

ons as (
    select
        line,
        direction,
        count(*) filter (is_trip) as trips,
        avg(ons) filter (is_trip) as per_trip,
        sum(ons) filter (is_total and not is_trip) / greatest(count(distinct date), 1) as daily_total
    from trip_counts
    -- Such trips have their ons twice, or not all of them.
    where ons is not null and coalesce(fault, '') not in ('clash', 'dead feed', 'dead counter', 'missed ons')
    group by line, direction
),

by_direction as (
    select
        directions.*,
        run.trips as trips_run,
        ons.per_trip,
        run.load,
        run.stops,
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
        max(load) as load,
        sum(stops)::bigint as stops,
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
    service.*,
    case
        when service.trips_source = 'gtfs' then 'the GTFS feed'
        when service.trips_source = 'lines' then 'lines.csv'
        when counted.stated_trips is not null then 'the trips column'
        when counted.seen_trips is not null then 'counted trips'
    end as trips_from,
    counted.stated_trips,
    coalesce(counted.stated_trips, service.listed_trips) as given_trips,
    counted.seen_trips,
    scheduled.scheduled_trips,
    counted.counted_share,
    (service.boardings + coalesce(service.boarded_at_last_stop, 0)) / $scale as planned_riders,
    -- Too few trips give too few riders, and have a warning of their own.
    if(counted.seen_trips > $trips_apart * service.current_trips, null, counted.expected_riders) as expected_riders,
    service.boardings_changed + service.alightings_changed as changed,
    counted.load,
    counted.stops,
    counted.timed_directions,
    scheduled.scheduled_directions,
    coalesce(nullif(counted.timed_directions, 0), scheduled.scheduled_directions) > 1 as is_timed_both_ways,
    counted.counted_minutes,
    scheduled.scheduled_minutes,
    coalesce(counted.counted_minutes, nullif(scheduled.scheduled_minutes, 0)) as running_minutes
from service
left join counted on service.line = counted.line
left join scheduled on service.line = scheduled.line
order by service.line
