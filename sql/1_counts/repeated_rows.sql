-- One row per row of counts that shares its trip and stop number with another.
-- A copy says the same as an earlier row. A clash is a stop whose rows disagree.
-- Each stop number sets one of a trip's bits, so a trip with a bit for each row repeats none. Most are cleared so.
with bits as (
    select
        trip_key,
        abs(try_cast(stop_sequence as int)::bigint) % 122 as place
    from counts
    where stop_sequence is not null
),

suspects as (
    select trip_key
    from bits
    group by trip_key
    having
        count(*) > bit_count(bit_or(if(place < 61, 1::bigint << place, 0)))::int
        + bit_count(bit_or(if(place >= 61, 1::bigint << (place - 61), 0)))
),

repeated_stops as (
    select
        counts.trip_key,
        counts.stop_sequence
    from counts
    semi join suspects on counts.trip_key = suspects.trip_key
    where counts.stop_sequence is not null
    group by counts.trip_key, counts.stop_sequence
    having count(*) > 1
),

versions as (
    select
        counts.file,
        counts.row,
        counts.trip_key,
        counts.line,
        counts.direction,
        counts.stop_sequence,
        counts.stop_id,
        counts.trip_id is not null as is_trip,
        hash(
            counts.stop_id, round(counts.boardings, 3), round(counts.alightings, 3), round(counts.trips, 3)
        ) as content
    from counts
    inner join repeated_stops
        on counts.trip_key = repeated_stops.trip_key and counts.stop_sequence = repeated_stops.stop_sequence
)

select
    versions.* exclude (versions.content),
    first(versions.file) over same_stop as first_file,
    first(versions.row) over same_stop as first_row,
    first(versions.stop_id) over same_stop as first_stop_id,
    row_number() over same_stop = 1 as is_first,
    row_number() over same_content > 1 as is_copy,
    versions.content != first(versions.content) over same_stop as is_clash
from versions
window
    same_stop as (
        partition by versions.trip_key, versions.stop_sequence order by versions.file, versions.row
    ),
    same_content as (
        partition by versions.trip_key, versions.stop_sequence, versions.content
        order by versions.file, versions.row
    )
