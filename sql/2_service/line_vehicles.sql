-- One row per line: the vehicles that start a trip on it in the period, on the mean day, and their trips in its
-- busier direction. A vehicle that serves several lines is shared among them by its trips.
with started as (
    select
        *,
        1 / count(*) over (partition by source, date, vehicle_id) as part
    from vehicle_turns
    where is_in_period
    -- The feed's blocks stand in where the counts name no vehicle.
    qualify source = min(source) over ()
),

days as (
    select greatest(count(distinct date), 1) as days from started
),

by_direction as (
    select
        line,
        sum(part) as vehicles,
        count(*) as trips
    from started
    group by line, direction
)

select
    by_direction.line,
    sum(by_direction.vehicles) / days.days as counted_vehicles,
    max(by_direction.trips) / days.days as trips_with_vehicle
from by_direction
cross join days
group by by_direction.line, days.days
