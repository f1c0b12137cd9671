-- One row per window of hours and line: what one month ran and carried in those hours, on a mean day.
-- Where a line's trips have no times, each period counts by the share of it that the window covers.
with covered as (
    select
        windows.change_no,
        periods.period,
        periods.first_minute + periods.minutes as period_end,
        (windows.first_minute + windows.last_minute) / 2 as middle,
        -- The window, on the period's clock: its 24:30 may be the period's 00:30.
        1440 * round((periods.first_minute + periods.minutes / 2 - middle) / 1440) as shift,
        windows.first_minute + shift as opens,
        windows.last_minute + shift as closes,
        (least(closes, period_end) - greatest(opens, periods.first_minute)) / periods.minutes as share
    from windows
    inner join periods on windows.days = periods.days
    where share > 0
),

types as (
    select distinct
        lines.period,
        lines.line,
        fleet.capacity
    from lines
    inner join fleet on lines.period = fleet.period and lines.current_vehicle_type = fleet.vehicle_type
),

-- The trips whose times are known in full: the feed's, or else those of each counted day. A sample's are not.
runs as (
    select
        departures.period,
        departures.line,
        departures.direction,
        null::date as date,
        periods.first_minute + (departures.start_minute - periods.first_minute) % 1440 as start_minute
    from departures
    inner join periods on departures.period = periods.period
    where departures.plan = 'today' and departures.time_source = 'gtfs'

    union all by name

    select
        counted_departures.period,
        counted_departures.line,
        counted_departures.direction,
        counted_departures.date,
        counted_departures.start_minute
    from counted_departures
    semi join service
        on
            counted_departures.period = service.period
            and counted_departures.line = service.line
            and service.trips_source = 'counts'
),

timed_lines as (
    select
        period,
        line,
        count(distinct direction) as directions
    from runs
    group by period, line
),

daily as (
    select
        covered.change_no,
        runs.line,
        runs.date,
        sum((runs.start_minute >= covered.opens and runs.start_minute < covered.closes)::int / timed_lines.directions)
            as trips
    from covered
    inner join runs on covered.period = runs.period
    inner join timed_lines on runs.period = timed_lines.period and runs.line = timed_lines.line
    group by covered.change_no, runs.line, runs.date
),

timed as (
    select
        change_no,
        line,
        median(trips) as trips,
        stddev_samp(trips) as trips_sd
    from daily
    group by change_no, line
),

untimed as (
    select
        covered.change_no,
        service.line,
        sum(if(timed_lines.line is null, covered.share * service.current_trips, 0)) as trips,
        sum(covered.share * types.capacity) / sum(covered.share) as places
    from covered
    inner join service on covered.period = service.period
    left join timed_lines on service.period = timed_lines.period and service.line = timed_lines.line
    left join types on service.period = types.period and service.line = types.line
    group by covered.change_no, service.line
),

singles as (
    select
        covered.change_no,
        counted_trips.period,
        counted_trips.line,
        counted_trips.direction,
        count(*) filter (counted_trips.start_minute >= covered.opens and counted_trips.start_minute < covered.closes)
            as counted_buses,
        count(*) filter (
            counted_trips.start_minute >= covered.opens and counted_trips.start_minute < covered.closes
            and $scale * counted_trips.peak_load > coalesce(counted_trips.places, types.capacity)
        ) as overfull_buses,
        -- Riders within the window, for each trip of the whole period.
        $scale * avg(
            if(counted_trips.start_minute >= covered.opens and counted_trips.start_minute < covered.closes, 1, 0)
            * counted_trips.boardings
        ) as riders_a_trip
    from covered
    inner join counted_trips on covered.period = counted_trips.period
    left join types on counted_trips.period = types.period and counted_trips.line = types.line
    where counted_trips.start_minute is not null
    group by covered.change_no, counted_trips.period, counted_trips.line, counted_trips.direction
),

ways as (
    select
        period,
        line,
        direction,
        sum(trips) as trips,
        sum(trips * boardings) as riders
    from spread
    group by period, line, direction
),

carried as (
    select
        covered.change_no,
        ways.line,
        sum(coalesce(ways.trips * singles.riders_a_trip, ways.riders * covered.share)) as riders,
        coalesce(sum(singles.counted_buses), 0)::bigint as counted_buses,
        coalesce(sum(singles.overfull_buses), 0)::bigint as overfull_buses
    from covered
    inner join ways on covered.period = ways.period
    left join singles
        on
            covered.change_no = singles.change_no
            and ways.period = singles.period
            and ways.line = singles.line
            and ways.direction = singles.direction
    group by covered.change_no, ways.line
)

select
    untimed.change_no,
    untimed.line,
    untimed.places,
    timed.trips_sd,
    carried.riders,
    carried.counted_buses,
    carried.overfull_buses,
    coalesce(untimed.trips, 0) + coalesce(timed.trips, 0) as trips
from untimed
left join timed on untimed.change_no = timed.change_no and untimed.line = timed.line
left join carried on untimed.change_no = carried.change_no and untimed.line = carried.line
order by untimed.change_no, untimed.line
