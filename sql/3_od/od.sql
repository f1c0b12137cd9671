-- One row per stop pair with riders: the rides of all lines. Riders on board at the start have no origin.
select
    origin,
    destination,
    sum(riders) as riders
from rides
where origin is not null
group by origin, destination
