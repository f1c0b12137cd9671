-- One row per row within a period that is not used, with its fault.
select
    repeated_rows.file,
    repeated_rows.row,
    'copy' as fault
from repeated_rows
where repeated_rows.is_copy

union all

select
    single_rows.file,
    single_rows.row,
    left_out_trips.fault
from single_rows
inner join left_out_trips on single_rows.trip_key = left_out_trips.trip_key
where single_rows.row is not null

union all

select
    single_rows.file,
    single_rows.row,
    if(trip_counts.is_used, 'unnumbered', trip_counts.fault) as fault
from single_rows
inner join trip_counts on single_rows.trip_key = trip_counts.trip_key
where single_rows.row is not null and (not trip_counts.is_used or single_rows.stop_sequence is null)
order by all
