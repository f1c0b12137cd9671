-- One row per pair of trips that a bus may run in turn. Pairs of a lower `preference` make plainer blocks.
with ends as (
    select distinct
        line,
        last_stop_id
    from trips
),

starts as (
    select distinct
        line,
        first_stop_id
    from trips
),

reachable as (
    select
        ends.*,
        starts.line as next_line,
        starts.first_stop_id,
        moves.empty_minutes,
        coalesce(moves.metres <= $change_metres, false) as is_near
    from ends
    cross join starts
    left join moves on ends.last_stop_id = moves.last_stop_id and starts.first_stop_id = moves.first_stop_id
    where ends.line = starts.line or is_near
),

-- Materialized, or DuckDB would first pair every trip of the day with every other.
arrivals as materialized (
    select
        trips.*,
        reachable.next_line,
        reachable.first_stop_id as next_stop_id,
        reachable.empty_minutes,
        reachable.is_near
    from trips
    inner join reachable
        on trips.line = reachable.line and trips.last_stop_id is not distinct from reachable.last_stop_id
),

pairs as (
    select
        earlier.position as earlier,
        later.position as later,
        earlier.period = later.period as is_in_period,
        (
            earlier.line = later.line and earlier.next_direction is not distinct from later.direction
        ) as is_next_direction,
        later.start_minute - earlier.end_minute - case
            -- A move with no coordinates, or a way back with no stops, takes the minutes that the stops leave out.
            when
                is_next_direction
                and (
                    earlier.empty_minutes is null
                    or (earlier.direction = later.direction and earlier.empty_minutes > 0)
                )
                then greatest(earlier.layover_minutes, earlier.unseen_minutes, later.unseen_minutes)
            -- On to its line's next direction, a bus moves during its layover.
            when is_next_direction then greatest(earlier.layover_minutes, earlier.empty_minutes)
            -- Each period needs its own number of buses at each end of a line, so between periods they may move.
            when earlier.is_near or earlier.empty_minutes = 0 or not is_in_period
                then earlier.layover_minutes + earlier.empty_minutes
        end as idle_minutes
    from arrivals as earlier
    inner join trips as later
        on
            earlier.next_line = later.line
            and earlier.next_stop_id is not distinct from later.first_stop_id
            and earlier.days = later.days
            and earlier.vehicle_type = later.vehicle_type
            and earlier.end_minute <= later.start_minute
)

select
    earlier,
    later,
    if(is_in_period, 0, 2) + if(is_next_direction and idle_minutes <= $short_wait, 0, 1) as preference
from pairs
where idle_minutes >= 0
order by earlier, later
