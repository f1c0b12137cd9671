-- One row per record of one or two stops on a line whose trips have more, such as a driver's sign-in at a terminus.
-- It is no trip. But two stops are one if their numbers show that the export left out idle stops between them, or if
-- they are a shuttle, which runs again and again with at least half the riders of the line's usual trip.
with records as (
    select
        trip_sums.*,
        -- Rows with no number are stops too, and a door log's idle stops have no row.
        greatest(trip_sums.stops, trip_sums.row_count) as size
    from trip_sums
    anti join repeated_trips on trip_sums.trip_key = repeated_trips.trip_key
    -- A trip with no counter is often written as one empty row.
    where trip_sums.trip_id is not null and trip_sums.ons is not null
),

usual as (
    select
        line,
        median(size) as size,
        median(ons) as ons
    from records
    group by line
),

short as (
    select
        records.*,
        usual.size as usual_stops,
        coalesce(records.numbers_apart > usual.size / 2, false) as skips_idle_stops,
        records.size = 2
        and count(*) over same_stops > 1
        and median(records.ons) over same_stops >= greatest(usual.ons / 2, 1) as is_shuttle
    from records
    inner join usual on records.line = usual.line
    where records.size <= 2 and records.size < usual.size
    window same_stops as (partition by records.period, records.line, records.direction, records.signature)
)

select
    trip_key,
    line,
    direction,
    trip_id,
    size,
    usual_stops,
    file,
    first_row,
    rows_in_files
from short
where not (skips_idle_stops or is_shuttle)
