-- The counted buses, each at its `minute` of today's timetable, in which 00:30 may be 24:30.
-- One that has no time, such as a mean bus, stands in equal parts at each of its direction's departures in the period.
with hours as (
    select distinct
        variants.period,
        variants.line,
        variants.begins + periods.minutes / 2 as middle
    from variants
    inner join periods on variants.period = periods.period
),

placed as (
    select
        counted_buses.*,
        hours.middle,
        todays_departures.start_minute as departure_minute,
        count(*) over (partition by counted_buses.rowid) as parts
    from counted_buses
    inner join hours on counted_buses.period = hours.period and counted_buses.line = hours.line
    left join todays_departures
        on
            if(counted_buses.start_minute is null, counted_buses.period, null) = todays_departures.period
            and counted_buses.line = todays_departures.line
            and counted_buses.direction = todays_departures.direction
)

select
    * exclude (middle, departure_minute, parts, start_minute, stands_for),
    stands_for / parts as stands_for,
    start_minute is not null as has_time,
    coalesce(start_minute + 1440 * round((middle - start_minute) / 1440), departure_minute, middle) as minute
from placed
order by all
