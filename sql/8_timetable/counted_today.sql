-- The typical day's counted trips in whole minutes, each with a known pattern: its own, or else the most frequent one
-- with its ends. Left out are lines that the feed has, and those of which the day is only a sample: their trips are
-- given apart from the counts, and the day has another number of them.
with numbered as (
    select
        *,
        row_number() over () as trip,
        count(*) over (partition by period, line, direction) as trips_one_way
    from trips
),

whole_days as (
    select numbered.*
    from numbered
    inner join service on numbered.period = service.period and numbered.line = service.line
    qualify
        service.trips_source = 'counts'
        or abs(max(numbered.trips_one_way) over (partition by numbered.period, numbered.line) - service.current_trips)
        < 1
)

select
    whole_days.days,
    whole_days.period,
    whole_days.line,
    whole_days.direction,
    variants.pattern,
    whole_days.vehicle_id,
    floor(whole_days.start_minute)::bigint as start_minute,
    floor(greatest(
        coalesce(whole_days.end_minute, whole_days.start_minute + variants.running), whole_days.start_minute + 1
    ))::bigint as end_minute,
    if(whole_days.end_minute is null, variants.time_source, 'counts') as time_source
from whole_days
inner join variants
    on
        whole_days.period = variants.period
        and whole_days.line = variants.line
        and whole_days.direction = variants.direction
where variants.template is null
qualify
    row_number() over (
        partition by whole_days.trip
        order by
            whole_days.pattern is distinct from variants.pattern asc,
            (whole_days.first_stop_id is distinct from variants.first_stop_id)::int
            + (whole_days.last_stop_id is distinct from variants.last_stop_id)::int asc,
            variants.share desc,
            variants.pattern asc
    ) = 1
order by all
