-- One row per period and line whose counts say which buses ran: the size that ran most, and its most common type.
with by_bus as (
    select
        period,
        line,
        vehicle_type,
        capacity,
        sum(weight) as trips
    from trip_counts
    where vehicle_type is not null or capacity is not null
    group by period, line, vehicle_type, capacity
),

by_size as (
    select
        *,
        if(capacity is null, trips, sum(trips) over (partition by period, line, capacity)) as trips_of_size
    from by_bus
)

select
    period,
    line,
    vehicle_type as counted_vehicle_type,
    capacity as counted_capacity
from by_size
-- Of two that ran equally often, the smaller is taken, which hides no crowding.
qualify
    row_number() over (
        partition by period, line order by trips_of_size desc, capacity asc, trips desc, vehicle_type asc
    ) = 1
