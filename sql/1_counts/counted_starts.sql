-- One row per counted trip: its start, in minutes after the midnight of its `date`, the day on which its period began.
-- Of 00:15, 24:15 and so on, that is the one nearest to the middle of the period.
select
    trip_counts.trip_key,
    trip_counts.trip_start / 60
    + 1440 * ceil((period_middles.minute - trip_counts.trip_start / 60) / 1440 - 0.5) as start_minute
from trip_counts
inner join period_middles on trip_counts.period = period_middles.period
