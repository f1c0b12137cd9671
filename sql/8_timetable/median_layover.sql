-- The median gap from one trip of a vehicle to its next, to the minute. There is no row if that is a break in service.
-- Two trips the same way have an unseen trip between them, unless the line has only that direction.
with gaps as (
    select
        lead(start_minute) over work - end_minute as minutes,
        lead((line, direction)) over work = (line, direction)
        and count(distinct direction) over (partition by line) > 1 as has_unseen_trip
    from trips
    where vehicle_id is not null
    window work as (partition by date, vehicle_id order by start_minute, end_minute, line, direction)
)

select round(median(minutes))::bigint as median_minutes
from gaps
where minutes >= 0 and not has_unseen_trip
having median(minutes) <= $break_minutes
