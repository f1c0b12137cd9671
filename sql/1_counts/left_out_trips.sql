-- One row per record that is no trip of today's service, with its fault. A trip with poor counts is not here: it ran.
select
    trip_sums.trip_key,
    trip_sums.period,
    trip_sums.date,
    trip_sums.line,
    trip_sums.direction,
    trip_sums.vehicle_id,
    trip_sums.trip_start,
    trip_sums.rows_in_files,
    coalesce(repeated_trips.minutes_later = 0, false) as has_start_of_original,
    case
        when repeated_trips.trip_key is not null then 'copied trip'
        when fragments.trip_key is not null then 'fragment'
        else 'unusual day'
    end as fault
from trip_sums
anti join usual_trips on trip_sums.trip_key = usual_trips.trip_key
left join repeated_trips on trip_sums.trip_key = repeated_trips.trip_key
left join fragments on trip_sums.trip_key = fragments.trip_key
