-- The trips in the order of the page, each with an id, and with blocks numbered by the line and time with which they
-- begin. Numbers start above those that the study's feed uses.
with chained as (
    select
        *,
        first((line, position)) over (partition by block order by position) as first_trip
    from trips
)

select
    chained.* exclude (chained.block, chained.trip_id, chained.first_trip),
    periods.model,
    $month as month,
    $first_block - 1 + dense_rank() over (order by chained.days, chained.first_trip) as block,
    coalesce(
        chained.trip_id,
        ($first_trip - 1 + row_number() over page)::varchar
    ) as trip_id
from chained
inner join periods on chained.period = periods.period
window page as (order by periods.position, chained.line, chained.direction, chained.position)
order by periods.position, chained.line, chained.direction, chained.position
