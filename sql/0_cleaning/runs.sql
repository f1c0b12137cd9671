-- One row per departure of a GTFS feed and date that stands for the period, with the other trips of its blocks.
-- `later` is the days from a departure's service day to the day on which the period begins.
with services as (
    select distinct
        line,
        is_own,
        service_id,
        later
    from departures
    where is_in_period
),

-- The days on which each line runs in the period. The best are the counted days, and then like days of the month.
offered as (
    select distinct
        services.line,
        services.is_own,
        services.line in (select counted_lines.line from counted_lines) as is_counted,
        service_days.date + services.later as day,
        case
            when day in (select counted_days.date from counted_days) then 1
            when strftime(day, '%Y-%m') = $month then 2
            else 3
        end as rank,
        abs(day - ($month || '-15')::date) as distance
    from services
    inner join service_days on services.service_id = service_days.service_id
    where list_contains($weekdays, isodow(day))
),

-- A counted line did run, so where its calendar misses the month, its nearest four weeks stand for it.
best as (
    select *
    from offered
    window same_line as (partition by line)
    qualify rank = min(rank) over same_line and (rank < 3 or distance < min(distance) over same_line + 28)
),

-- The other lines have the days of the counted lines, or else of the listed ones.
network_days as (
    select distinct
        day,
        rank
    from best
    qualify dense_rank() over (order by is_counted desc, is_own desc, rank asc) = 1
),

line_days as (
    select
        line,
        day,
        rank
    from best
    where is_counted

    union

    select
        departures.line,
        network_days.day,
        network_days.rank
    from departures
    cross join network_days
    where departures.line not in (
        select best.line from best
        where best.is_counted
    )
),

-- A block's other trips are those of the service day on which most of the period's trips run.
usual as (
    select coalesce(mode(later order by later), 0) as later from departures
    where is_in_period
),

dated as (
    select
        departures.*,
        line_days.day as date,
        line_days.day - if(departures.is_in_period, departures.later, usual.later) as service_date,
        line_days.rank = 3 as is_of_other_month
    from departures
    inner join line_days on departures.line = line_days.line
    cross join usual
    where departures.is_in_period or departures.block_id is not null
),

-- A trip that two calendars or two routes both run on a day, with the same start and stops, runs once.
ran as (
    select
        dated.*,
        dense_rank() over (alike order by dated.service_id, dated.route_id) > 1 as is_of_other_service,
        count(*) over in_service as times,
        row_number() over (in_service order by dated.departure) as nth
    from dated
    semi join service_days on dated.service_id = service_days.service_id and dated.service_date = service_days.date
    window
        alike as (partition by dated.date, dated.is_in_period, dated.start_and_stops),
        in_service as (
            partition by dated.date, dated.is_in_period, dated.start_and_stops, dated.service_id, dated.route_id
        )
),

sizes as (
    select
        line,
        count(*) as days
    from line_days
    group by line
)

select
    ran.* exclude (ran.is_of_other_service, ran.times, ran.nth),
    sizes.days,
    -- Within one calendar two buses may well leave together, unless every trip of the direction is there twice.
    ran.is_of_other_service or (
        count(distinct ran.start_and_stops) over same_way > 2
        and ran.nth > ceil(ran.times / min(ran.times) over same_way)
    ) as is_copy
from ran
inner join sizes on ran.line = sizes.line
window same_way as (partition by ran.date, ran.is_in_period, ran.line, ran.direction)
order by ran.departure, ran.date
