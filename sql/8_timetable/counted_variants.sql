-- One row per counted pattern, with its stops and the minutes to each. A direction that has no pattern, since none
-- of its counts are sound, has the ends of its first trip. A share is the pattern's part of the plans' trips.
with stops as (
    select
        * exclude (model, trips),
        avg(trips) over (partition by period, line, direction, pattern) as share
    from loads
    qualify model = min(model) over (partition by period)
),

variants as (
    select
        period,
        line,
        direction,
        pattern,
        greatest(any_value(share), 1e-9) as share,
        list(stop_id order by stop_sequence) as stops,
        list(running_minutes order by stop_sequence) as minutes
    from stops
    group by period, line, direction, pattern

    union all by name

    select
        trips.period,
        trips.line,
        trips.direction,
        1 as share,
        coalesce(
            arg_min([trips.first_stop_id, trips.last_stop_id], (trips.start_minute, trips.end_minute))
            filter (trips.first_stop_id is not null),
            []
        ) as stops,
        [0, median(trips.end_minute - trips.start_minute)] as minutes
    from trips
    anti join loads on trips.period = loads.period and trips.line = loads.line and trips.direction = loads.direction
    group by trips.period, trips.line, trips.direction
)

select
    *,
    coalesce(round(list_last(minutes)), 0)::bigint as running,
    'counts' as time_source
from variants
