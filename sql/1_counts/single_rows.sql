-- The rows of counts, without copies of earlier rows.
select counts.*
from counts
anti join repeated_rows
    on counts.file = repeated_rows.file and counts.row = repeated_rows.row and repeated_rows.is_copy
