-- One row per distinct list of numbered stops among the trips in use.
with orders as (
    select
        period,
        line,
        direction,
        label,
        signature,
        count(*) as times_seen,
        min(trip_key) as example
    from trip_counts
    where is_used
    group by period, line, direction, label, signature
)

select
    orders.period,
    orders.line,
    orders.direction,
    orders.label,
    orders.signature,
    orders.times_seen,
    list(single_rows.stop_sequence::bigint order by single_rows.stop_sequence) as numbers,
    list(single_rows.stop_id order by single_rows.stop_sequence) as stop_ids
from orders
inner join single_rows on orders.example = single_rows.trip_key
where single_rows.stop_sequence is not null
group by orders.period, orders.line, orders.direction, orders.label, orders.signature, orders.times_seen
