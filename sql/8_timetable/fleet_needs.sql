-- One row per period and vehicle type: the whole buses of the service asked for and of today's, and what is short.
with counted as (
    select
        fleet.position,
        fleet.period,
        fleet.vehicle_type,
        fleet.capacity,
        fleet.buses as owned,
        any_value(services.model) filter (services.is_asked) as service_name,
        coalesce(sum(services.buses) filter (services.is_asked), 0) as shared,
        coalesce(sum(ceil(round(services.buses, 6))) filter (services.is_asked), 0) as by_line,
        coalesce(sum(services.buses) filter (not services.is_asked), 0) as today_shared,
        coalesce(sum(ceil(round(services.buses, 6))) filter (not services.is_asked), 0) as today_by_line
    from fleet
    left join services on fleet.period = services.period and fleet.vehicle_type = services.vehicle_type
    group by all
),

periods as (
    select
        sum(owned) as owned,
        sum(today_shared) as shared,
        sum(today_by_line) as by_line
    from counted
    group by period
),

busiest as (
    select
        max(if($keep_to_lines, by_line, shared)) as buses,
        max(by_line) as by_line,
        -- Today's service may pass the fleet by as much as the count can be wrong. Beyond that, the fleet was cut.
        bool_and(floor(shared) <= owned * (1 + $tolerance)) as today_runs
    from periods
),

seen as (
    select sum(counted_vehicles) as in_period from service
    group by period
    union all by name
    select count(distinct vehicle_id) as in_day from counted_departures
    group by date
),

most_seen as (
    select
        max(in_period) as in_period,
        max(in_day) as in_day
    from seen
),

-- Buses that change line still lose time between trips, which the vehicles of a day show. They need no more than if
-- each kept to its line, unless a single period has far more vehicles than that: then the cycles are too short.
depot as (
    select
        busiest.today_runs,
        greatest(
            busiest.buses,
            least(greatest(most_seen.in_period, most_seen.in_day, 0), busiest.by_line),
            if(busiest.buses < most_seen.in_period * (1 - $tolerance), most_seen.in_period, 0)
        ) as vehicles,
        if(busiest.buses > 0, vehicles / busiest.buses, 1) as ratio
    from busiest
    cross join most_seen
),

types as (
    select
        bool_and(is_typed) filter (is_asked) as is_typed,
        bool_and(is_typed) filter (not is_asked) as today_is_typed
    from services
),

whole as (
    select
        counted.*,
        types.*,
        depot.ratio,
        depot.today_runs,
        ceil(round(if($keep_to_lines, counted.by_line, counted.shared) * depot.ratio, 6))::bigint as buses,
        ceil(round(if($keep_to_lines, counted.today_by_line, counted.today_shared) * depot.ratio, 6))::bigint as today,
        sum(counted.owned) over (partition by counted.period) as all_owned
    from counted
    cross join depot
    cross join types
),

in_all as (
    select
        *,
        sum(today) over (partition by period) - all_owned as today_beyond
    from whole
),

-- Today's service does run, so what it takes beyond the fleet is allowed to others: type by type if its types are
-- known, and else in proportion to the fleet. A service whose own types are assumed is judged by its total alone.
allowed as (
    select
        *,
        if(today_runs, greatest(max(today_beyond) over (), 0), 0) as allowed_in_all,
        case
            when today_is_typed and today_runs
                then greatest(max(today - owned) over (partition by vehicle_type), 0)
            else ceil(allowed_in_all * owned / greatest(all_owned, 1))
        end as allowed_of_type,
        if(is_typed, greatest(buses - owned - allowed_of_type, 0), 0)::bigint as short_of_type
    from in_all
)

select
    position,
    period,
    vehicle_type,
    capacity,
    service_name,
    owned,
    buses,
    today,
    shared,
    ratio,
    today_runs,
    short_of_type,
    -- What the total still lacks goes to the most used type.
    short_of_type + if(
        row_number() over (partition by period order by buses desc, position asc) = 1,
        greatest(sum(buses - owned - short_of_type) over (partition by period) - allowed_in_all, 0),
        0
    )::bigint as buses_short
from allowed
order by position
