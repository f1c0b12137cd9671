-- One row per pair of trips that a bus may run in turn. Pairs of a lower `preference` make plainer blocks.
-- The rows have no order, since they only become a graph.
-- Materialized, or DuckDB would first pair every trip of the day with every other.
with arrivals as materialized (
    select
        trips.position,
        trips.vehicle_type,
        turns.later as next_variant_no,
        turns.is_in_period,
        turns.is_next_direction,
        trips.end_minute + turns.minutes as ready_minute
    from trips
    inner join turns on trips.variant_no = turns.earlier
)

select
    arrivals.position as earlier,
    trips.position as later,
    if(arrivals.is_in_period, 0, 2)
    + if(arrivals.is_next_direction and trips.start_minute - arrivals.ready_minute <= $short_wait, 0, 1) as preference
from arrivals
inner join trips
    on
        arrivals.next_variant_no = trips.variant_no
        and arrivals.vehicle_type = trips.vehicle_type
        and arrivals.ready_minute <= trips.start_minute
