-- One row per month, period, model and line: the change since the month planned before it.
-- A line that is new has no previous figures, and one that is gone has no present ones.
with months as (
    select
        month,
        period,
        model,
        lag(month) over (partition by period, model order by month) as previous_month
    from models
),

figures as (
    select
        lines.month,
        lines.period,
        lines.model,
        lines.line,
        lines.trips,
        lines.peak_load,
        service.boardings
    from lines
    inner join
        service
        on lines.month = service.month and lines.period = service.period and lines.line = service.line
)

select
    months.month,
    months.previous_month,
    months.period,
    months.model,
    figures.line,
    max(figures.trips) filter (figures.month = months.month) as trips,
    max(figures.trips) filter (figures.month < months.month) as previous_trips,
    sum(if(figures.month = months.month, figures.trips, -figures.trips))::bigint as trips_change,
    max(figures.boardings) filter (figures.month = months.month) as boardings,
    max(figures.boardings) filter (figures.month < months.month) as previous_boardings,
    sum(if(figures.month = months.month, figures.boardings, -figures.boardings)) as boardings_change,
    max(figures.peak_load) filter (figures.month = months.month) as peak_load,
    max(figures.peak_load) filter (figures.month < months.month) as previous_peak_load
from months
inner join figures
    on
        months.period = figures.period
        and months.model = figures.model
        and figures.month in (months.month, months.previous_month)
where months.previous_month is not null
group by months.month, months.previous_month, months.period, months.model, figures.line
