-- One row per single trip in use that has stops: its `position` among them, and a `part` of about `$part_rows` rows.
select
    trip_key,
    row_number() over in_order as position,
    (sum(row_count) over in_order // $part_rows)::int as part
from trip_counts
where is_used and is_trip and has_stops
window in_order as (order by date, line, direction, trip_start, trip_id, file, first_row, trip_key)
