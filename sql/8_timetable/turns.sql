-- One row per pair of variants that a bus may run in turn, with the least minutes from its arrival to its departure.
with ends as (
    select distinct
        line,
        last_stop_id
    from variants
),

starts as (
    select distinct
        line,
        first_stop_id
    from variants
),

ways_on as (
    select
        ends.*,
        starts.line as next_line,
        starts.first_stop_id as next_stop_id,
        moves.empty_minutes,
        coalesce(moves.metres <= $change_metres, false) as is_near
    from ends
    cross join starts
    left join moves on ends.last_stop_id = moves.last_stop_id and starts.first_stop_id = moves.first_stop_id
    where ends.line = starts.line or is_near
),

-- Materialized, or DuckDB would first pair every variant with every other.
arrivals as materialized (
    select
        variants.*,
        ways_on.next_line,
        ways_on.next_stop_id,
        ways_on.empty_minutes,
        ways_on.is_near
    from variants
    inner join ways_on
        on variants.line = ways_on.line and variants.last_stop_id is not distinct from ways_on.last_stop_id
),

reachable as (
    select
        arrivals.variant_no as earlier,
        variants.variant_no as later,
        arrivals.layover_minutes,
        arrivals.empty_minutes,
        arrivals.is_near,
        greatest(arrivals.unseen_minutes, variants.unseen_minutes) as unseen_minutes,
        arrivals.line = variants.line as is_own_line,
        arrivals.period = variants.period as is_in_period,
        arrivals.direction = variants.direction as is_same_direction,
        (is_own_line and arrivals.next_direction is not distinct from variants.direction) as is_next_direction
    from arrivals
    inner join variants
        on
            arrivals.days = variants.days
            and arrivals.next_line = variants.line
            and arrivals.next_stop_id is not distinct from variants.first_stop_id
),

timed as (
    select
        *,
        case
            -- A move with no coordinates, or a way back with no stops, takes the minutes that the stops leave out.
            when is_next_direction and (empty_minutes is null or (is_same_direction and empty_minutes > 0))
                then greatest(layover_minutes, unseen_minutes)
            -- On to its line's next direction, a bus moves during its layover.
            when is_next_direction then greatest(layover_minutes, empty_minutes)
            -- Each period needs its own number of buses at each end of a line, so between periods they may move.
            when is_near or empty_minutes = 0 or not is_in_period then layover_minutes + empty_minutes
        end as minutes
    from reachable
)

select
    earlier,
    later,
    minutes::int as minutes,
    is_own_line,
    is_in_period,
    is_next_direction
from timed
where minutes is not null
order by earlier, later
