-- One row per pattern of means or totals whose `trips` fall along the route, where that hides its fullest bus.
-- Its riders are planned for as if all its trips ran the whole route.
with stops as (
    select
        single_rows.trip_key,
        single_rows.stop_sequence,
        single_rows.stop_id,
        single_rows.trips,
        single_rows.load,
        max(single_rows.trips) over (partition by single_rows.trip_key) as all_trips,
        sum(
            (coalesce(single_rows.boardings, 0) - coalesce(single_rows.alightings, 0))
            * if(single_rows.is_total, 1, single_rows.trips)
        ) over along as riders,
        -- A stop that only some trips serve, between others that all do, is no short turn.
        least(
            max(single_rows.trips) over along,
            coalesce(max(single_rows.trips) over (along rows between 1 following and unbounded following), 0)
        ) as trips_onward
    from single_rows
    where single_rows.trip_id is null and single_rows.trips > 0 and single_rows.stop_sequence is not null
    window along as (partition by single_rows.trip_key order by single_rows.stop_sequence)
),

fullest as (
    select
        trip_key,
        max(all_trips) as trips,
        max(coalesce(load * trips, riders)) / max(all_trips) as planned_load,
        max(coalesce(load, riders / trips_onward)) as fullest_load,
        -- The first of equally full stops.
        arg_max(trips_onward, (coalesce(load, riders / trips_onward), -stop_sequence)) as fewer_trips,
        arg_max(stop_id, (coalesce(load, riders / trips_onward), -stop_sequence)) as stop_id
    from stops
    -- Fewer than a fifth are more likely the odd trip that begins or ends elsewhere.
    where trips_onward >= 0.2 * all_trips
    group by trip_key
)

select
    fullest.* exclude (fullest.trip_key),
    trip_counts.period,
    trip_counts.line,
    trip_counts.direction,
    trip_counts.file,
    trip_counts.first_row as row
from fullest
inner join trip_counts on fullest.trip_key = trip_counts.trip_key
-- A counter that misses a stop now and then lowers `trips` a little, too.
where fullest.fewer_trips <= 0.8 * fullest.trips and fullest.fullest_load > 1.1 * fullest.planned_load + 1
order by fullest.fullest_load desc, trip_counts.file asc, trip_counts.first_row asc
