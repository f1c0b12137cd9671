-- One row per period and day of counted trips. A day's feed is dead when nearly all its trips
-- carried nobody, or they carried next to nothing beside the median day's: under a tenth, at the usual
-- `dead_day_share` of 0.8. Raising that share eases both tests, and at 1 no day is dead.
with summed as (
    select
        period,
        date,
        count(*) as trips,
        count(ons) as counted_trips,
        count(*) filter (ons = 0) as empty_trips,
        sum(ons) as boardings,
        avg(ons) as boardings_per_trip,
        bool_and(is_after_midnight) as is_after_midnight
    from usual_trips
    where trip_id is not null
    group by period, date
)

select
    *,
    counted_trips >= 10 and (
        empty_trips > $dead_day_share * counted_trips
        or boardings_per_trip < (1 - $dead_day_share) / 2 * median(boardings_per_trip) over (partition by period)
    ) as is_dead
from summed
