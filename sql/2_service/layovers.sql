-- One row per line: minutes stood over minutes run. The share of all lines together weighs as `lean_layovers`
-- of the line's own, so a line with few leans on it. A period with none has the whole day's.
with by_source as (
    select
        line,
        source,
        is_in_period,
        count(*) as layovers,
        sum(layover_minutes) as stood,
        sum(running_minutes) as ran
    from vehicle_turns
    where layover_minutes is not null
    group by line, source, is_in_period
),

-- A late bus stands less, so a layover comes from the same source as the running time that it is added to.
chosen as (
    select *
    from by_source
    qualify row_number() over (
        partition by line, is_in_period
        order by (source = 'gtfs') != (line in (select schedule.line from schedule))
    ) = 1
),

together as (
    select coalesce(sum(stood) filter (is_in_period) / sum(ran) filter (is_in_period), sum(stood) / sum(ran)) as share
    from chosen
)

select
    period_lines.line,
    coalesce(chosen.layovers, 0) as counted_layovers,
    coalesce(
        (chosen.layovers * chosen.stood / chosen.ran + $lean_layovers * together.share)
        / (chosen.layovers + $lean_layovers),
        together.share
    ) as share
from period_lines
cross join together
left join chosen on period_lines.line = chosen.line and chosen.is_in_period
