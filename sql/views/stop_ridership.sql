-- One row per month, period and stop: its ons and offs on a mean day, on all lines.
-- They are the balanced counts, scaled to all the trips that ran, as `rides` has them.
with moves as (
    select
        month,
        period,
        unnest([origin, destination]) as stop_id,
        unnest([riders, 0]) as boardings,
        unnest([0, riders]) as alightings
    from rides
)

select
    moves.month,
    moves.period,
    moves.stop_id,
    stops.stop_name,
    round(sum(moves.boardings), 6) as boardings,
    round(sum(moves.alightings), 6) as alightings
from moves
left join stops on moves.month = stops.month and moves.stop_id = stops.stop_id
where moves.stop_id is not null
group by moves.month, moves.period, moves.stop_id, stops.stop_name
order by moves.month, moves.period, moves.stop_id
