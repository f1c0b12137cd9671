-- One row per trip whose vehicle is known, from the counts or the feed's blocks, with the layover after it.
-- A longer gap than `break_minutes` is a break in service. Two trips the same way on a line that has two
-- have an unseen trip between them. Neither is a layover.
with trips as (
    select
        'counts' as source,
        coalesce(period = $period, false) as is_in_period,
        date,
        line,
        direction,
        vehicle_id,
        coalesce(day - date '2000-01-01', 0) * 1440 + trip_start / 60 as start_minute,
        running_minutes
    from vehicle_trips

    union all

    select
        'gtfs' as source,
        is_in_period,
        date,
        line,
        direction,
        -- A block is one day's work.
        date || ' ' || vehicle_id as vehicle_id,
        trip_start / 60 as start_minute,
        (trip_end - trip_start) / 60 as running_minutes
    from scheduled_trips
),

followed as (
    select
        *,
        round(lead(start_minute) over work - start_minute - running_minutes, 6) as gap,
        lead(line) over work = line and lead(direction) over work = direction as is_same_way,
        count(distinct direction) over (partition by source, line) > 1 as is_two_way
    from trips
    window work as (partition by source, vehicle_id order by start_minute, running_minutes, line, direction)
),

two_way as (
    select line from schedule
    group by line
    having count(*) > 1
)

select
    followed.source,
    followed.is_in_period,
    followed.date,
    followed.line,
    followed.direction,
    followed.vehicle_id,
    followed.running_minutes,
    coalesce(followed.gap < -1, false) as is_overlapped,
    case
        when followed.is_same_way and (followed.is_two_way or two_way.line is not null) then null
        when followed.running_minutes > 0 and followed.gap between -1 and $break_minutes then greatest(followed.gap, 0)
    end as layover_minutes
from followed
left join two_way on followed.line = two_way.line
semi join period_lines on followed.line = period_lines.line
