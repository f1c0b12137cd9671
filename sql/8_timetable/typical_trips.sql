-- For each set of days, the trips of the date on which the lines' numbers of trips are nearest to their medians.
-- A line that has none in a period of that date has those of the next most typical date.
with dated as (
    select
        trips.*,
        periods.days
    from trips
    inner join periods on trips.period = periods.period
    semi join service on trips.period = service.period and trips.line = service.line
),

counted_dates as (
    select distinct
        days,
        date
    from dated
),

lines as (
    select distinct
        days,
        period,
        line
    from dated
),

daily as (
    select
        counted_dates.days,
        counted_dates.date,
        count(dated.line) as trips,
        median(count(dated.line)) over (partition by lines.period, lines.line) as median_trips
    from counted_dates
    inner join lines on counted_dates.days = lines.days
    left join dated
        on
            lines.period = dated.period
            and lines.line = dated.line
            and counted_dates.date is not distinct from dated.date
    group by counted_dates.days, counted_dates.date, lines.period, lines.line
),

dates as (
    select
        days,
        date,
        sum(abs(trips - median_trips)) as trips_apart
    from daily
    group by days, date
)

select dated.*
from dated
inner join dates on dated.days = dates.days and dated.date is not distinct from dates.date
qualify rank() over (partition by dated.period, dated.line order by dates.trips_apart, dates.date) = 1
