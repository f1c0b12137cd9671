-- One row per trip of a bus whose counter is at fault. A bus is held against the others on the same line, direction
-- and period, so neither a quiet line nor one whose riders stay on past its end looks like a fault.
--
--   dead counter   It counts nobody on three trips or more in a row, on which other buses would carry fifty riders.
--   missed offs    Most of its trips, three at least, lack over `tolerance_share` of their offs. So do all together.
--   missed ons     Likewise.
-- The numbers are set by judgement.
with trips as (
    select usual_trips.*
    from usual_trips
    anti join days
        on usual_trips.period = days.period and usual_trips.date is not distinct from days.date and days.is_dead
    where
        usual_trips.trip_id is not null and usual_trips.vehicle_id is not null
        and usual_trips.ons is not null and usual_trips.offs is not null
),

beside_others as (
    select
        *,
        ons + offs = 0 as is_empty,
        -- A bus that is alone on its line is held against the whole network.
        coalesce(
            (sum(ons) over route - sum(ons) over bus_on_route)
            / nullif(count(*) over route - count(*) over bus_on_route, 0),
            avg(ons) over ()
        ) as others_ons,
        -- The upper quartile is a sound counter's, even where most counters are at fault.
        ons * least(quantile_cont(offs / nullif(ons, 0), 0.75) over route, 1) as expected_offs,
        offs * least(quantile_cont(ons / nullif(offs, 0), 0.75) over route, 1) as expected_ons,
        -- The empty trips that follow one trip with riders all have the same number.
        count(*) filter (not is_empty) over (
            partition by vehicle_id order by date, is_after_midnight, trip_start, file, first_row
        ) as trips_with_riders_so_far
    from trips
    window
        route as (partition by period, line, direction),
        bus_on_route as (partition by period, line, direction, vehicle_id)
),

dead as (
    select trip_key
    from beside_others
    where is_empty
    window in_a_row as (partition by vehicle_id, trips_with_riders_so_far)
    qualify count(*) over in_a_row >= 3 and sum(others_ons) over in_a_row >= 50
),

lopsided_trips as (
    select
        *,
        coalesce(offs < (1 - $tolerance_share) * expected_offs, false) as lacks_offs,
        coalesce(ons < (1 - $tolerance_share) * expected_ons, false) as lacks_ons
    from beside_others
    where not is_empty
),

buses as (
    select
        vehicle_id,
        count(*) filter (lacks_offs) > greatest(count(*) / 2, 2) as mostly_lacks_offs,
        count(*) filter (lacks_ons) > greatest(count(*) / 2, 2) as mostly_lacks_ons,
        sum(expected_offs - offs) > greatest($tolerance_riders, $tolerance_share * sum(expected_offs))
            as lacks_offs_in_all,
        sum(expected_ons - ons) > greatest($tolerance_riders, $tolerance_share * sum(expected_ons))
            as lacks_ons_in_all
    from lopsided_trips
    group by vehicle_id
),

judged as (
    select
        trips.trip_key,
        case
            when dead.trip_key is not null then 'dead counter'
            when buses.mostly_lacks_offs and buses.lacks_offs_in_all then 'missed offs'
            when buses.mostly_lacks_ons and buses.lacks_ons_in_all then 'missed ons'
        end as fault
    from trips
    left join dead on trips.trip_key = dead.trip_key
    left join buses on trips.vehicle_id = buses.vehicle_id
)

select
    trip_key,
    fault
from judged
where fault is not null
