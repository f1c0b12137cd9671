-- The counted trips, without copies of earlier trips.
select trip_sums.*
from trip_sums
anti join repeated_trips on trip_sums.trip_key = repeated_trips.trip_key
