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
    if(tallies.is_used, 'unnumbered', tallies.fault) as fault
from single_rows
inner join tallies on single_rows.tally_key = tallies.tally_key
where single_rows.row is not null and (not tallies.is_used or single_rows.stop_sequence is null)
