-- One row per stop of each single trip in use, as it was counted. Lines that are counted with no stops have none.
-- Without a load column, `load` is worked out as in trip_peaks.sql, so that a trip's largest is its `peak_load`.
-- A large month is made a part at a time.
with trips as (
    select
        trip_counts.*,
        counted_starts.start_minute,
        1 + if(
            abs(trip_counts.ons - trip_counts.offs) < abs(trip_counts.surplus_on_the_way),
            trip_counts.ons - trip_counts.offs,
            trip_counts.surplus_on_the_way
        ) / nullif(trip_counts.offs, 0) as offs_factor
    from trip_counts
    inner join counted_starts on trip_counts.trip_key = counted_starts.trip_key
    semi join trip_parts on trip_counts.trip_key = trip_parts.trip_key and trip_parts.part = $part
),

visits as (
    select
        single_rows.trip_key,
        single_rows.stop_sequence,
        single_rows.stop_id,
        single_rows.stop_minutes,
        single_rows.boardings,
        single_rows.alightings,
        single_rows.load,
        sum(coalesce(single_rows.boardings, 0) - coalesce(single_rows.alightings * trips.offs_factor, 0))
            over (partition by single_rows.trip_key order by single_rows.stop_sequence rows unbounded preceding)
            as on_board
    from single_rows
    inner join trips on single_rows.trip_key = trips.trip_key
    where single_rows.stop_sequence is not null
),

aboard as (
    select
        trip_key,
        -least(min(on_board - coalesce(boardings, 0)), 0) as riders
    from visits
    group by trip_key
)

select
    trips.date,
    trips.period,
    trips.line,
    trips.direction,
    trips.trip_id,
    trips.vehicle_id,
    trips.start_minute,
    visits.stop_sequence,
    visits.stop_id,
    visits.boardings,
    visits.alightings,
    trips.start_minute + visits.stop_minutes as stop_minute,
    if(trips.stated_peak_load is null, round(visits.on_board + aboard.riders, 6), visits.load) as load
from visits
inner join trips on visits.trip_key = trips.trip_key
inner join aboard on visits.trip_key = aboard.trip_key
inner join trip_parts on visits.trip_key = trip_parts.trip_key
order by trip_parts.position, visits.stop_sequence
