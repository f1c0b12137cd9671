-- One row per single trip in use, with its largest load and the stop that it was leaving then.
-- A trip's largest load is that of the load column. Without one, its offs are scaled to match its ons, and a
-- bus that would still go below empty started with so many riders.
with used as (
    select
        *,
        1 + if(abs(ons - offs) < abs(surplus_on_the_way), ons - offs, surplus_on_the_way)
        / nullif(offs, 0) as offs_factor
    from trip_counts
    where is_used and is_trip
),

running as (
    select
        single_rows.trip_key,
        single_rows.stop_sequence,
        coalesce(single_rows.boardings, 0) as ons,
        sum(coalesce(single_rows.boardings, 0) - coalesce(single_rows.alightings * used.offs_factor, 0))
            over (partition by single_rows.trip_key order by single_rows.stop_sequence rows unbounded preceding)
            as on_board
    from single_rows
    inner join used on single_rows.trip_key = used.trip_key
    where used.peak_load is null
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
    inner join used on single_rows.trip_key = used.trip_key
    left join peaks on single_rows.trip_key = peaks.trip_key
    where single_rows.load = used.peak_load or single_rows.stop_sequence = peaks.stop_sequence
    group by single_rows.trip_key
)

select
    used.date,
    used.period,
    used.line,
    used.direction,
    counted_starts.start_minute,
    round(used.ons, 6) as boardings,
    round(coalesce(used.peak_load, peaks.peak_load), 6) as peak_load,
    peak_stops.stop_id as peak_stop_id,
    used.trip_id,
    used.vehicle_id,
    null::double as places
from used
inner join counted_starts on used.trip_key = counted_starts.trip_key
left join peaks on used.trip_key = peaks.trip_key
left join peak_stops on used.trip_key = peak_stops.trip_key
order by all
