-- One row per period, line and direction: what the counts say of today's service, on the usual day.
-- That is the line's median day, so trips that run on few of its days, or fail on few, do not change it.
-- A night's trips may carry two dates, so days are counted on each side of midnight.
with line_days as (
    select
        period,
        line,
        count(distinct direction) as directions,
        greatest(
            count(distinct date) filter (is_after_midnight),
            count(distinct date) filter (not is_after_midnight),
            1
        ) as days
    from trip_counts
    group by period, line
),

counted as (
    select
        period,
        line,
        direction,
        bool_or(is_used) as is_counted,
        count(*) filter (is_trip and is_used) as counted_trips,
        count(*) filter (is_trip and not is_used) as uncounted_trips,
        median(running_minutes) as running_minutes,
        min(file) as file,
        arg_min(first_row, (file, first_row)) as first_row
    from trip_counts
    group by period, line, direction
),

-- Trips that were cancelled or added, or ran with no rows and no direction, on the days on which their line was
-- counted. One with no direction is shared among the line's.
changes as (
    select
        counted.period,
        counted.line,
        counted.direction,
        changed_trips.date,
        changed_trips.change,
        if(changed_trips.direction is null, 1 / line_days.directions, 1) as share
    from changed_trips
    inner join line_days on changed_trips.period = line_days.period and changed_trips.line = line_days.line
    inner join counted
        on
            changed_trips.period = counted.period
            and changed_trips.line = counted.line
            and coalesce(changed_trips.direction = counted.direction, true)
    semi join trip_counts
        on
            changed_trips.period = trip_counts.period
            and changed_trips.line = trip_counts.line
            and changed_trips.date is not distinct from trip_counts.date
),

events as (
    select
        period,
        line,
        direction,
        date,
        is_after_midnight,
        (is_trip)::int as seen,
        trips as stated
    from trip_counts

    union all by name

    select
        period,
        line,
        direction,
        date,
        false as is_after_midnight,
        if(change = 'uncounted', share, 0) as seen,
        if(change = 'cancelled', share, 0) as cancelled,
        if(change = 'added', share, 0) as added
    from changes
),

daily as (
    select
        period,
        line,
        direction,
        is_after_midnight,
        sum(stated) as stated,
        sum(seen) as seen,
        coalesce(sum(cancelled), 0) as cancelled,
        coalesce(sum(added), 0) as added
    from events
    group by period, line, direction, is_after_midnight, date
),

-- A day on which the line ran, and this direction did not, counts as 0.
sides as (
    select
        daily.period,
        daily.line,
        daily.direction,
        greatest(line_days.days, count(*)) as all_days,
        median(daily.stated) as stated,
        sum(daily.seen) / line_days.days as mean_seen,
        list_median(list_resize(list(daily.seen), all_days, 0)) as seen,
        list_median(list_resize(list(daily.cancelled), all_days, 0)) as cancelled,
        list_median(list_resize(list(daily.added), all_days, 0)) as added
    from daily
    inner join line_days on daily.period = line_days.period and daily.line = line_days.line
    group by daily.period, daily.line, daily.direction, daily.is_after_midnight, line_days.days
),

usual as (
    select
        period,
        line,
        direction,
        sum(stated) as stated_trips,
        -- A direction that runs on few days keeps its mean, so that its riders do not vanish.
        coalesce(nullif(sum(seen), 0), nullif(sum(mean_seen), 0)) as seen_trips,
        sum(cancelled) as cancelled_trips,
        sum(added) as added_trips
    from sides
    group by period, line, direction
)

select
    counted.*,
    usual.stated_trips,
    usual.seen_trips,
    usual.cancelled_trips,
    usual.added_trips
from counted
inner join usual on counted.period = usual.period and counted.line = usual.line and counted.direction = usual.direction
