-- One row per trip that the next in its direction may go on from, as its leg. Times are in seconds.
-- The limits were set by judgement. A leg starts within ten minutes where a bus or an id links the two, and within
-- five where only their stops do. It may overlap by two, since one is timed on leaving and the other on arriving.
with ways as (
    select
        *,
        hash(line, direction, service_id) as way,
        direction is not null and min(direction) over same_line < max(direction) over same_line as has_two_ways
    from trips
    window same_line as (partition by line)
),

-- What a leg may have in common with the next.
links as (
    select
        trip,
        way,
        starts,
        ends - 120 as ready,
        unnest([
            'bus ' || bus, 'id ' || trip_id, 'scheduled ' || scheduled_id, 'stop ' || first_stop,
            'number ' || first_number
        ]) as start_link,
        unnest([
            'bus ' || bus, 'id ' || trip_id, 'scheduled ' || scheduled_id, 'stop ' || last_stop,
            'number ' || (last_number + 1)
        ]) as end_link
    from ways
),

following as (
    select distinct
        earlier.trip,
        later.trip as next_trip
    from links as earlier
    asof inner join links as later
        on earlier.way = later.way and earlier.end_link = later.start_link and earlier.ready <= later.starts
    where later.starts > earlier.starts and later.starts - earlier.ready <= 120 + 600
),

pairs as (
    select
        following.*,
        earlier.line,
        earlier.first_stop,
        earlier.last_number,
        later.first_number as next_number,
        later.starts as next_start,
        later.starts - earlier.ends as pause,
        earlier.ons - earlier.offs as staying,
        coalesce(earlier.bus = later.bus, false) as is_same_bus,
        earlier.trip_id = later.trip_id or earlier.scheduled_id = later.scheduled_id as is_same_id,
        (earlier.last_stop = later.first_stop or earlier.last_number + 1 = later.first_number)
        and pause <= 300 and coalesce(earlier.bus = later.bus, true) as meet,
        -- Where a line's two ways are not named, the way back would pass for a leg, unless many riders stay aboard.
        coalesce(
            earlier.has_two_ways or earlier.is_loop or earlier.scheduled_id = later.scheduled_id
            or (staying >= greatest(3, 0.25 * earlier.ons) and later.offs - later.ons >= staying / 2),
            false
        ) as is_sure
    from following
    inner join ways as earlier on following.trip = earlier.trip
    inner join ways as later on following.next_trip = later.trip
),

likely as (
    select *
    from pairs
    where if(is_sure, meet or is_same_bus or is_same_id, meet and staying is null)
    -- With nothing else to go by, legs are believed only if both ways have them.
    qualify is_sure or count(distinct first_stop) over (partition by line) > 1
),

nearest as (
    select *
    from likely
    qualify row_number() over (partition by trip order by is_same_bus desc, abs(pause) asc, next_trip asc) = 1
)

select
    trip,
    next_trip,
    is_sure,
    next_start,
    coalesce(last_number - next_number, 0) as numbers_back
from nearest
qualify row_number() over (partition by next_trip order by is_same_bus desc, abs(pause) asc, trip asc) = 1
order by next_start, trip
