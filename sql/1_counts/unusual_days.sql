-- One row per period and day that ran a quite different service from the period's other days, such as a holiday.
--
-- The daily lines are those that are counted on most days, and their usual trips are those of their median day.
-- A day is unusual if the daily lines that it has `changed` by over `unusual_day_share` of their trips, or if over a
-- third of the daily lines' trips are `missing`, with their whole lines.
-- In a sample every day differs, so a day must also differ three times as much as the median day does.
-- The shares are set by judgement: a school holiday takes off a sixth of the trips, and late buses move a twentieth.
with ran as (
    select
        period,
        date,
        line,
        direction,
        -- A night's trips may carry two dates, so each side of midnight is compared by itself.
        is_after_midnight,
        sum(if(trip_id is null, trips, 1)) as trips
    from whole_trips
    where date is not null and (trip_id is not null or trips is not null)
    group by period, date, line, direction, is_after_midnight
),

line_days as (
    select
        period,
        date,
        line,
        is_after_midnight,
        count(*) over (partition by period, line, is_after_midnight) as days,
        count(distinct date) over (partition by period) as period_days,
        days > period_days / 2 as is_daily
    from ran
    group by period, date, line, is_after_midnight
),

usual as (
    select
        ran.period,
        ran.line,
        ran.direction,
        ran.is_after_midnight,
        list_median(list_resize(list(ran.trips), line_days.days, 0)) as trips
    from ran
    inner join line_days
        on
            ran.period = line_days.period and ran.date = line_days.date
            and ran.line = line_days.line and ran.is_after_midnight = line_days.is_after_midnight
    where line_days.is_daily
    group by ran.period, ran.line, ran.direction, ran.is_after_midnight, line_days.days
),

sides as (
    select
        period,
        date,
        is_after_midnight,
        bool_or(days = 1) as has_line_of_its_own
    from line_days
    -- Of two days, neither is the usual one.
    where period_days >= 3
    group by period, date, is_after_midnight
),

compared as (
    select
        sides.period,
        sides.date,
        bool_or(sides.has_line_of_its_own) as has_line_of_its_own,
        coalesce(sum(ran.trips), 0) as trips,
        sum(usual.trips) as usual_trips,
        coalesce(sum(usual.trips) filter (line_days.line is null), 0) as missing,
        coalesce(sum(abs(coalesce(ran.trips, 0) - usual.trips)) filter (line_days.line is not null), 0) as changed,
        missing / usual_trips as missing_share,
        changed / greatest(usual_trips - missing, changed, 1) as changed_share
    from sides
    inner join usual on sides.period = usual.period and sides.is_after_midnight = usual.is_after_midnight
    left join line_days
        on
            sides.period = line_days.period and sides.date = line_days.date
            and usual.line = line_days.line and sides.is_after_midnight = line_days.is_after_midnight
    left join ran
        on
            sides.period = ran.period and sides.date = ran.date and usual.line = ran.line
            and usual.direction = ran.direction and sides.is_after_midnight = ran.is_after_midnight
    group by sides.period, sides.date
),

judged as (
    select
        *,
        -- A trip or two is chance on a small network.
        changed > 2
        and changed_share > greatest($unusual_day_share, 3 * median(changed_share) over same_period) as is_changed,
        -- A survey may give a day to some line that it counts on no other.
        missing > 2 and not has_line_of_its_own
        and missing_share > greatest($unusual_day_share, 1 / 3, 3 * median(missing_share) over same_period)
            as lacks_lines
    from compared
    window same_period as (partition by period)
)

select
    period,
    date,
    trips,
    usual_trips,
    changed + missing as differing_trips
from judged
where is_changed or lacks_lines
order by date, period
