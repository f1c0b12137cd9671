-- The counted trips, without copies of earlier trips and without fragments.
select trip_sums.*
from trip_sums
anti join repeated_trips on trip_sums.trip_key = repeated_trips.trip_key
anti join fragments on trip_sums.trip_key = fragments.trip_key
