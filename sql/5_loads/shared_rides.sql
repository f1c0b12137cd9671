-- The rides whose stop pair is carried by more than one line. Only these move when trips change.
-- A rare pattern keeps its riders and draws no others, since nothing would limit its load.
with regular_rides as (
    select rides.*
    from rides
    inner join patterns on rides.pattern_id = patterns.pattern_id
    where rides.origin is not null and patterns.share is not null
),

pairs as (
    select
        origin,
        destination,
        row_number() over (order by origin, destination)::int as pair_id,
        sum(riders) as pair_riders
    from regular_rides
    group by origin, destination
    having min(line) != max(line)
)

select
    pairs.pair_id,
    pairs.pair_riders,
    line_numbers.line_no,
    regular_rides.from_slot,
    regular_rides.to_slot,
    regular_rides.riders
from regular_rides
inner join pairs on regular_rides.origin = pairs.origin and regular_rides.destination = pairs.destination
inner join line_numbers on regular_rides.line = line_numbers.line
order by regular_rides.from_slot, regular_rides.to_slot
