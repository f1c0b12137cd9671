-- The rides whose stop pair is carried by more than one line. Only these move when trips change.
with pairs as (
    select
        origin,
        destination,
        row_number() over ()::int as pair_id,
        sum(riders) as pair_riders
    from rides
    where origin is not null
    group by origin, destination
    having min(line) != max(line)
)

select
    pairs.pair_id,
    pairs.pair_riders,
    line_numbers.line_no,
    rides.from_slot,
    rides.to_slot,
    rides.riders
from rides
inner join pairs on rides.origin = pairs.origin and rides.destination = pairs.destination
inner join line_numbers on rides.line = line_numbers.line
