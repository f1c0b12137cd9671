-- One row per pattern of the feed in a period, timed as its median trip, which is the template of new ones.
-- A line with no trip in a period has the patterns of its whole day.
with offered as (
    select
        trips.* exclude (trips.period),
        service.period,
        trips.end_minute - trips.start_minute as running
    from service
    inner join periods on service.period = periods.period
    inner join trips on periods.days = trips.days and service.line = trips.line
    qualify
        rank() over (partition by service.period, service.line order by trips.period is distinct from service.period)
        = 1
)

select
    period,
    line,
    direction,
    pattern,
    stops,
    minutes,
    running,
    time_source,
    departure as template,
    count(*) over variant as share
from offered
window variant as (partition by period, line, direction, pattern)
qualify row_number() over (partition by period, line, direction, pattern order by running, trip_id) = (share + 1) // 2
