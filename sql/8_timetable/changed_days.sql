-- One row per changed line, period and day on which the line runs and the period may change.
-- The line changes if the day `is_alike`: it has the same departures as the typical day.
-- A `day` is the period's, and a `date` the feed's: Friday's 24:15 is in Saturday's 00:00-03:00.
with changed as (
    select
        period,
        line
    from departures
    where is_new and template is not null
    union
    select
        period,
        line
    from today
    where is_gone and departure is not null
),

running as (
    select
        changed.*,
        placed.date + placed.days_later as day,
        list_sort(
            list(distinct row(placed.direction, placed.start_minute % 1440)) filter (placed.is_in_period)
        ) as leaving
    from changed
    inner join placed on changed.period = placed.period and changed.line = placed.line
    group by all
),

typical as (
    select
        period,
        line,
        list_sort(list(distinct row(direction, start_minute % 1440))) as leaving
    from today
    group by period, line
)

select
    running.period,
    running.line,
    running.day,
    (running.leaving is not distinct from typical.leaving) as is_alike,
    list_contains(periods.counted_weekdays, isodow(running.day)) as is_planned
from running
inner join periods on running.period = periods.period
left join typical on running.period = typical.period and running.line = typical.line
where
    list_contains(periods.weekdays, isodow(running.day))
    and running.day between coalesce($start_date, running.day) and coalesce($end_date, running.day)
