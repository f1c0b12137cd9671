-- One row per counted trip, with its largest load and the stop that it was leaving then.
-- A trip's largest load is that of the load column. Without one, its offs are scaled to match its ons, and a
-- bus that would still go below empty started with so many riders.
with trips as (
    select
        trip_key,
        stated_peak_load,
        1 + if(abs(ons - offs) < abs(surplus_on_the_way), ons - offs, surplus_on_the_way)
        / nullif(offs, 0) as offs_factor
    from usual_trips
    where trip_id is not null
),

running as (
    select
        single_rows.trip_key,
        single_rows.stop_sequence,
        coalesce(single_rows.boardings, 0) as ons,
        sum(coalesce(single_rows.boardings, 0) - coalesce(single_rows.alightings * trips.offs_factor, 0))
            over (
                partition by single_rows.trip_key
                order by single_rows.stop_sequence, single_rows.boardings, single_rows.alightings
                rows unbounded preceding
            ) as on_board
    from single_rows
    inner join trips on single_rows.trip_key = trips.trip_key
    where trips.stated_peak_load is null
),

peaks as (
    select
        trip_key,
        greatest(max(on_board), 0) - least(min(on_board - ons), 0) as peak_load,
        -- The first of equally full stops.
        arg_max(stop_sequence, on_board - 1e-9 * stop_sequence) as stop_sequence
    from running
    group by trip_key
),

peak_stops as (
    select
        single_rows.trip_key,
        arg_min(single_rows.stop_id, single_rows.stop_sequence) as stop_id
    from single_rows
    inner join trips on single_rows.trip_key = trips.trip_key
    left join peaks on single_rows.trip_key = peaks.trip_key
    where single_rows.load = trips.stated_peak_load or single_rows.stop_sequence = peaks.stop_sequence
    group by single_rows.trip_key
)

select
    trips.trip_key,
    round(coalesce(trips.stated_peak_load, peaks.peak_load), 6) as peak_load,
    peak_stops.stop_id as peak_stop_id
from trips
left join peaks on trips.trip_key = peaks.trip_key
left join peak_stops on trips.trip_key = peak_stops.trip_key
