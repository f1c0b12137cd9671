-- One row per line whose names of directions need a closer look. The ends of its trips are enough to tell.
with ends as (
    select
        line,
        direction,
        first_stop,
        last_stop,
        count(*) / sum(count(*)) over same_name as share,
        max(max(stops)) over same_name as longest,
        count(distinct direction) over (partition by line) as names
    from trips
    where line is not null
    group by line, direction, first_stop, last_stop
    window same_name as (partition by line, direction)
),

usual_ends as (
    select
        line,
        names,
        count(distinct first_stop) over same_name > 1 and count(distinct last_stop) over same_name > 1 as has_two_ways,
        count(distinct direction) over (partition by line, first_stop) > 1
        or count(distinct direction) over (partition by line, last_stop) > 1 as shares_an_end,
        count(distinct direction) over (partition by line, first_stop, last_stop) > 1 as shares_both_ends
    from ends
    where share >= $least_share and first_stop != last_stop
    window same_name as (partition by line, direction)
)

select line from ends
where direction is null or names > 2 or (names = 2 and longest < 2)

union

select line from usual_ends
where shares_both_ends or (has_two_ways and (names = 1 or shares_an_end))
