-- One row per single trip in use, with its largest load and what the counts say of its bus.
select
    trip_counts.date,
    trip_counts.period,
    trip_counts.line,
    trip_counts.direction,
    counted_starts.start_minute,
    round(trip_counts.ons, 6) as boardings,
    trip_counts.peak_load,
    if(trip_counts.has_stops, trip_counts.peak_stop_id, null) as peak_stop_id,
    trip_counts.trip_id,
    trip_counts.vehicle_id,
    trip_counts.vehicle_type,
    trip_counts.capacity
from trip_counts
inner join counted_starts on trip_counts.trip_key = counted_starts.trip_key
where trip_counts.is_used and trip_counts.is_trip
