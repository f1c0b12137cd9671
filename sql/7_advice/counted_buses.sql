-- One row per single trip of this month and of the pooled earlier ones, as it would be at today's trips.
-- If a line ran 4 trips then and runs 6 now, a trip of then `stands_for` 1.5 buses, each with two thirds of its load.
-- Where the counts are means, one row with no `day` stands for all buses of a pattern, and `sd` is how they vary.
-- A way is a line's direction in one period, or its pattern where the counts are means.
with pooled as (
    select
        *,
        -- A month's trips that have no date are one day.
        coalesce(date::varchar, month) as day
    from pooled_trips
    -- A day that is in two months' counts must not be planned on and tested on at once.
    qualify month = max(month) over (partition by period, day)
),

known as (
    select distinct
        period,
        line,
        current_vehicle_type
    from result_lines
),

ways as (
    select
        spread.*,
        service.line_no,
        service.current_trips,
        fleet.capacity,
        row_number() over (order by service.line_no, spread.direction, spread.pattern) as way_no
    from spread
    inner join service on spread.period = service.period and spread.line = service.line
    inner join known on spread.period = known.period and spread.line = known.line
    inner join fleet on known.period = fleet.period and known.current_vehicle_type = fleet.vehicle_type
)

select
    ways.way_no,
    pooled.day,
    ways.line_no,
    ways.period,
    ways.line,
    ways.direction,
    ways.trips as way_trips,
    nullif(pooled.month, $month) as earlier_month,
    coalesce(ways.current_trips / pooled.trips_then, 1) as stands_for,
    coalesce($scale * pooled.peak_load / stands_for, ways.mean_peak_load) as load,
    if(pooled.day is null, ways.sd_peak_load, null) as sd,
    if(pooled.day is null, ways.skew, null) as skew,
    coalesce($scale * pooled.boardings / stands_for, ways.boardings) as boardings,
    -- An earlier month's bus says how many rode. It is today's bus that must hold them.
    coalesce(if(earlier_month is null, pooled.places, null), ways.capacity)::double as places,
    pooled.start_minute,
    pooled.peak_stop_id
from ways
left join pooled
    on
        ways.counted_trips > 0
        and ways.period = pooled.period and ways.line = pooled.line and ways.direction = pooled.direction
order by all
