-- The typical day's trips in the feed: those that are planned, and the rest of that day with no period.
-- A pattern is the rank of a list of stops in its direction, the most frequent first.
with dates as (
    select
        days,
        mode(service_date order by service_date) as date
    from typical
    group by days
),

whole_day as (
    select
        days,
        period,
        date,
        departure,
        -- In 22:00-02:00, the next day's 01:00 is 25:00.
        if(service_date > date, 1440, 0) as minutes_later
    from typical

    union all by name

    select
        dates.*,
        departures.departure,
        0 as minutes_later
    from dates
    inner join service_days on dates.date = service_days.date
    inner join departures on service_days.service_id = departures.service_id
    anti join typical on dates.days = typical.days and departures.departure = typical.departure
),

trips as (
    select
        whole_day.* exclude (whole_day.minutes_later),
        departures.line,
        departures.direction,
        departures.trip_id,
        departures.stops,
        departures.minutes,
        departures.block_id as vehicle_id,
        departures.start_minute + whole_day.minutes_later as start_minute,
        departures.end_minute + whole_day.minutes_later as end_minute,
        count(*) over (partition by departures.line, departures.direction, departures.stops) as times_run
    from whole_day
    inner join departures on whole_day.departure = departures.departure
)

select
    * exclude (times_run),
    (dense_rank() over (partition by line, direction order by times_run desc, stops asc))::varchar as pattern,
    'gtfs' as time_source
from trips
order by days, departure
