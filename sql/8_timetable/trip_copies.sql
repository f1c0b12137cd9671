-- One row per trip to write, as a copy of the feed's trip `source` that leaves at the second `start` on its `dates`.
-- A trip that is gone loses the days of the change, and has no dates if it loses all. A new one has those days.
-- A departure that the feed writes in several legs has a copy of each.
with cut as (
    select
        placed.departure,
        placed.date
    from placed
    semi join days
        on placed.period = days.period and placed.line = days.line and placed.date + placed.days_later = days.day
    anti join departures
        on
            placed.period = departures.period
            and placed.line = departures.line
            and placed.direction = departures.direction
            and placed.start_minute % 1440 = departures.start_minute % 1440
            and not departures.is_new
    where placed.is_in_period
),

-- All the departures of a trip in frequencies.txt are written out, if one of them is cut.
touched as (
    select *
    from scheduled
    qualify bool_or(departure in (select cut.departure from cut)) over (partition by trip_ids)
),

copies as (
    select
        touched.departure,
        touched.trip_id,
        touched.trip_start as start,
        not touched.is_frequency as keeps_id,
        list(service_days.date order by service_days.date)
        filter ((touched.departure, service_days.date) not in (select (cut.departure, cut.date) from cut)) as dates
    from touched
    inner join service_days on touched.service_id = service_days.service_id
    group by touched.departure, touched.trip_id, touched.trip_start, touched.is_frequency

    union all

    select
        departures.template as departure,
        departures.trip_id,
        departures.start_minute * 60 as start,
        false as keeps_id,
        list(days.day - departures.days_later order by days.day) as dates
    from departures
    inner join days on departures.period = days.period and departures.line = days.line
    where departures.is_new
    group by departures.template, departures.trip_id, departures.start_minute
),

legs as (
    select
        copies.*,
        scheduled.is_frequency,
        scheduled.trip_start,
        copies.departure in (select touched.departure from touched) as is_replaced,
        unnest(scheduled.trip_ids) as source,
        generate_subscripts(scheduled.trip_ids, 1) as leg
    from copies
    inner join scheduled on copies.departure = scheduled.departure
)

select
    source,
    if(keeps_id, source, concat_ws('_', trip_id, nullif(leg, 1))) as copy,
    start,
    dates,
    is_replaced,
    -- In frequencies.txt, the times are those of no departure.
    if(is_frequency, null, trip_start) as source_start
from legs
order by start, copy
