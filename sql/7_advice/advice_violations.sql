-- One row per thing wrong with the advice's departures: a line further from a rule than today, a gap that has more
-- than doubled, a first or last bus moved, a mean bus newly overfilled, or a limit passed. There should be none.
with trips as (
    select
        departures.*,
        fleet.capacity,
        departures.plan = 'advice' as is_advised
    from departures
    inner join fleet on departures.period = fleet.period and departures.vehicle_type = fleet.vehicle_type
    where departures.plan in ('today', 'advice')
),

ways as (
    select distinct
        period,
        line,
        direction,
        unnest([false, true]) as is_advised
    from trips
),

by_type as (
    select
        ways.*,
        count(trips.line) as of_type,
        of_type * fleet.capacity as places,
        greatest(fleet.min_trips - of_type, 0) as too_few,
        greatest(of_type - fleet.max_trips, 0) as too_many,
        if(barred.line is null, 0, of_type) as on_barred_type
    from ways
    inner join fleet on ways.period = fleet.period
    left join barred on ways.line = barred.line and fleet.vehicle_type = barred.vehicle_type
    left join trips
        on
            ways.period = trips.period
            and ways.line = trips.line
            and ways.direction is not distinct from trips.direction
            and ways.is_advised = trips.is_advised
            and fleet.vehicle_type = trips.vehicle_type
    group by
        ways.period, ways.line, ways.direction, ways.is_advised,
        fleet.vehicle_type, fleet.capacity, fleet.min_trips, fleet.max_trips, barred.line
),

-- In trips, for today's departures and for the advice's. A rule that is not set gives 0.
distances as (
    select
        by_type.period,
        by_type.line,
        by_type.direction,
        by_type.is_advised,
        unnest(['min_trips', 'max_trips', 'min_trips of a type', 'max_trips of a type', 'barred']) as rule,
        unnest([
            greatest(coalesce(service.min_trips, $min_trips) - sum(by_type.of_type), 0),
            greatest(sum(by_type.of_type) - coalesce(service.max_trips, $max_trips::int), 0),
            sum(by_type.too_few),
            sum(by_type.too_many),
            sum(by_type.on_barred_type)
        ]) as distance
    from by_type
    inner join service on by_type.period = service.period and by_type.line = service.line
    group by by_type.period, by_type.line, by_type.direction, by_type.is_advised, service.min_trips, service.max_trips
),

rooms as (
    select
        period,
        line,
        sum(places) filter (is_advised) / nullif(sum(places) filter (not is_advised), 0) as room
    from by_type
    group by period, line, direction
),

gaps as (
    select
        days,
        line,
        direction,
        is_advised,
        start_minute,
        lead(start_minute) over (partition by days, line, direction, is_advised order by start_minute) as next_minute,
        next_minute - start_minute as minutes
    from trips
),

-- The advice's gaps that are not today's, each with the longest of today's that it overlaps.
new_gaps as (
    select
        advised.days,
        advised.line,
        advised.minutes,
        max(today.minutes) as replaced
    from gaps as advised
    inner join gaps as today
        on
            advised.days = today.days
            and advised.line = today.line
            and advised.direction is not distinct from today.direction
            and advised.start_minute < today.next_minute
            and advised.next_minute > today.start_minute
    where advised.is_advised and not today.is_advised and advised.minutes > 0
    group by advised.days, advised.line, advised.direction, advised.start_minute, advised.minutes
    having not bool_or(advised.start_minute = today.start_minute and advised.minutes = today.minutes)
),

totals as (
    select
        days,
        is_advised,
        unnest(['budget', 'running minutes', 'buses']) as rule,
        unnest([sum(bus_minutes), sum(end_minute - start_minute), count(distinct block)]) as amount
    from trips
    group by days, is_advised
),

moved as (
    select
        today.days,
        count(*) filter (advised.trip_id is null) / count(*) as share
    from trips as today
    left join trips as advised
        on
            advised.is_advised
            and today.days = advised.days
            and today.trip_id = advised.trip_id
            and (today.is_spaced or today.start_minute = advised.start_minute)
    where not today.is_advised
    group by today.days
),

owned as (
    select
        period,
        sum(buses) as buses
    from fleet
    group by period
),

-- A saving that the rules do not allow is told in the note. It must still take no more than today.
most as (
    select
        totals.days,
        totals.rule,
        case
            when totals.rule = 'buses'
                then greatest(totals.amount, if(advice.budget > 1, (select max(owned.buses) from owned), 0))
            when totals.rule = 'budget' and not contains(coalesce(advice.note, ''), 'can be saved')
                then totals.amount * advice.budget
            else totals.amount * greatest(advice.budget, 1)
        end as amount
    from totals
    inner join advice on totals.days = advice.days
    where not totals.is_advised
),

faults as (
    select
        rule,
        line
    from distances
    group by rule, period, line, direction
    having max(distance) filter (is_advised) > max(distance) filter (not is_advised)

    union all by name

    select
        line,
        case
            when minutes > 2 * replaced then 'gap doubles'
            when minutes > greatest(replaced, coalesce($max_headway_minutes::double, minutes))
                then 'max_headway_minutes'
            when list_min(list_transform($headways::double[], lambda gap: abs(gap - minutes))) > 1 -- noqa: RF02
                then 'headways'
        end as rule
    from new_gaps

    union all by name

    select
        line,
        'first and last bus' as rule
    from trips
    group by days, line, direction, first_stop_id, last_stop_id
    having
        min(start_minute) filter (is_advised) is distinct from min(start_minute) filter (not is_advised)
        or max(start_minute) filter (is_advised) is distinct from max(start_minute) filter (not is_advised)

    union all by name

    select
        line,
        'hold' as rule
    from trips
    where list_contains($hold::varchar[], line)
    group by days, line, direction, start_minute, vehicle_type
    having count(*) filter (is_advised) != count(*) filter (not is_advised)

    union all by name

    select
        advised_lines.line,
        'mean bus' as rule
    from advised_lines
    inner join rooms on advised_lines.period = rooms.period and advised_lines.line = rooms.line
    where
        advised_lines.current_peak_load <= advised_lines.current_trips * advised_lines.current_places * $load_factor
        and greatest(advised_lines.peak_load, advised_lines.current_peak_load)
        > advised_lines.current_trips * advised_lines.current_places * rooms.room * $load_factor + 1e-3

    union all by name

    select totals.rule
    from totals
    inner join most on totals.days = most.days and totals.rule = most.rule
    where totals.is_advised and totals.amount > most.amount * (1 + 1e-6)

    union all by name

    select 'buses of a type' as rule
    from trips
    inner join advice on trips.days = advice.days
    where advice.budget <= 1
    group by trips.days, trips.vehicle_type
    having
        count(distinct trips.block) filter (trips.is_advised)
        > count(distinct trips.block) filter (not trips.is_advised)

    union all by name

    select 'max_moved_share' as rule
    from moved
    inner join advice on moved.days = advice.days
    where advice.budget = 1 and moved.share > $max_moved_share + 1e-9

    union all by name

    select 'waiting' as rule
    from advice
    where budget >= 1 and mean_wait_minutes > current_mean_wait_minutes * (1 + $waiting_tolerance) + 1e-6
)

select distinct
    rule,
    line
from faults
where rule is not null
order by rule, line
