-- The feed's departures on the study's lines, in whole minutes. Each of a trip of frequencies.txt gets an id.
-- A direction takes the name of the counted one that starts where it does, unless two would then share a name.
with own as (
    select trips.*
    from trips
    semi join service on trips.line = service.line
    where trips.direction is not null and trips.trip_start is not null
),

matches as (
    select
        own.line,
        own.direction,
        coalesce(counted.direction, own.direction) as name
    from own
    left join counted on own.line = counted.line and list_first(own.stops) = list_first(counted.stops)
    group by own.line, own.direction, counted.direction
    qualify row_number() over (
        partition by own.line, own.direction order by count(counted.line) desc, counted.direction asc
    ) = 1
),

names as (
    select *
    from matches
    qualify count(distinct name) over (partition by line) = count(*) over (partition by line)
)

select
    own.* exclude (own.direction, own.trip_id),
    coalesce(names.name, own.direction) as direction,
    concat_ws('_', list_first(own.trip_ids), if(own.is_frequency, own.trip_start, null)) as trip_id,
    (own.trip_start // 60)::bigint as start_minute,
    greatest(own.trip_end // 60, own.trip_start // 60 + 1)::bigint as end_minute
from own
left join names on own.line = names.line and own.direction = names.direction
