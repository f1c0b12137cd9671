-- One row per counted trip. One day's period averages of one pattern are taken as a trip too.
-- `signature` is the same for trips with the same numbered stops, and `content` for those with the same counts too.
select
    single_rows.trip_key,
    any_value(single_rows.period) as period,
    any_value(single_rows.line) as line,
    any_value(single_rows.direction) as direction,
    any_value(single_rows.pattern) as label,
    any_value(single_rows.date) as date,
    any_value(single_rows.trip_id) as trip_id,
    any_value(single_rows.trip_start) as trip_start,
    max(single_rows.trip_end) as trip_end,
    min(single_rows.vehicle_id) as vehicle_id,
    any_value(single_rows.is_after_midnight) as is_after_midnight,
    min(single_rows.file) as file,
    min(single_rows.row) as first_row,
    min(single_rows.row) filter (single_rows.boardings is null) as blank_ons_row,
    max(single_rows.row) filter (single_rows.alightings is null) as blank_offs_row,
    max(single_rows.running_minutes) as running_minutes,
    max(single_rows.trips) as trips,
    count(single_rows.row) as row_count,
    count(single_rows.stop_sequence) as stops,
    (sum(single_rows.rows) filter (single_rows.stop_sequence is not null))::bigint as numbered_rows,
    any_value(single_rows.is_total) as is_total,
    count(single_rows.boardings) as stops_with_ons,
    count(single_rows.alightings) as stops_with_offs,
    bit_xor(hash(hash(single_rows.stop_sequence, single_rows.stop_id))) filter (single_rows.stop_sequence is not null)
        as signature,
    bit_xor(hash(hash(single_rows.stop_sequence, single_rows.stop_id, single_rows.boardings, single_rows.alightings)))
        as content,
    count(*) filter (single_rows.boardings + single_rows.alightings > 0) as busy_stops,
    sum(single_rows.boardings) as ons,
    sum(single_rows.alightings) as offs,
    max(single_rows.load) as peak_load,
    arg_min_null(single_rows.boardings, single_rows.stop_sequence) as first_ons,
    arg_min_null(single_rows.alightings, single_rows.stop_sequence) as first_offs,
    arg_min_null(single_rows.load, single_rows.stop_sequence) as first_load,
    arg_min_null(single_rows.trips, single_rows.stop_sequence) as first_trips,
    arg_max_null(single_rows.boardings, single_rows.stop_sequence) as last_ons,
    arg_max_null(single_rows.load, single_rows.stop_sequence) as last_load,
    arg_max_null(single_rows.trips, single_rows.stop_sequence) as last_trips
from single_rows
group by single_rows.trip_key
