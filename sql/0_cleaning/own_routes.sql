-- One row per route of a GTFS feed that has a line's name and is taken as that line.
-- Of routes with one name, those that serve the line's counted stops are kept, and then buses.
with routes as (
    select
        route_stops.* exclude (route_stops.stop_id),
        count(*) as stops,
        count(counted_stops.stop_id) as served
    from route_stops
    left join counted_stops on route_stops.line = counted_stops.line and route_stops.stop_id = counted_stops.stop_id
    group by all
),

fitting as (
    select *
    from routes
    window same_line as (partition by line)
    qualify
        served >= max(served) over same_line / 2
        -- A short working of the line serves few of its stops, but hardly any others.
        or (served > 1 and served >= stops / 2)
        -- The line's own operator may run a branch of it that was not counted.
        or (served > 0 and max(served) over (partition by line, operator) = max(served) over same_line)
),

buses_first as (
    select *
    from fitting
    qualify not is_other_mode or bool_and(is_other_mode) over (partition by line)
)

select
    *,
    -- Two operators at the counted stops run the line together. With no counted stop, nothing says whose it is.
    count(distinct operator) over same_line > 1 and max(served) over same_line = 0 as is_unclear
from buses_first
window same_line as (partition by line)
order by line, route_id
