-- One row: the riders that the load column leaves unexplained, if it is counted on leaving a stop and if on arrival.
-- Between two stops, a load on leaving changes by the second's riders, and a load on arrival by the first's.
with stops as (
    select
        hash(line, direction, pattern, period, date, trip_id, trip_start, trip_start_day) as trip,
        coalesce(stop_sequence, stop_time, row) as place,
        arg_max(load * if(is_total, trips, 1), row) as riders,
        sum(boardings) - coalesce(sum(alightings), 0) as net,
        sum(count(alightings)) over () > 0 as has_offs
    from counts
    -- Ten lines tell it for a whole file.
    where
        line in (
            select distinct loaded.line from counts as loaded
            where loaded.load is not null
            order by 1
            limit 10
        )
    group by 1, 2
),

steps as (
    select
        has_offs,
        riders - lag(riders) over along - net as on_leaving,
        riders - lag(riders) over along - lag(net) over along as on_arrival
    from stops
    window along as (partition by trip order by place)
)

-- Without offs any fall can be explained, but no rise beyond the ons.
select
    coalesce(sum(abs(on_leaving)) filter (has_offs or on_leaving > 0), 0) as on_leaving,
    coalesce(sum(abs(on_arrival)) filter (has_offs or on_arrival > 0), 0) as on_arrival
from steps
