-- One row per period, line and direction with single trips in use: how their largest loads vary.
-- A trip's largest load is that of the load column. Without one, its offs are scaled to match its ons, and a
-- bus that would still go below empty started with so many riders.
with used as (
    select
        *,
        1 + if(abs(ons - offs) < abs(surplus_on_the_way), ons - offs, surplus_on_the_way)
        / nullif(offs, 0) as offs_factor
    from trip_counts
    where is_used and is_trip
),

running as (
    select
        single_rows.trip_key,
        coalesce(single_rows.boardings, 0) as ons,
        sum(coalesce(single_rows.boardings, 0) - coalesce(single_rows.alightings * used.offs_factor, 0))
            over (partition by single_rows.trip_key order by single_rows.stop_sequence rows unbounded preceding)
            as on_board
    from single_rows
    inner join used on single_rows.trip_key = used.trip_key
    where used.peak_load is null
),

peaks as (
    select
        trip_key,
        greatest(max(on_board), 0) - least(min(on_board - ons), 0) as peak_load
    from running
    group by trip_key
)

select
    used.period,
    used.line,
    used.direction,
    count(*) as counted_trips,
    avg(coalesce(used.peak_load, peaks.peak_load)) as mean,
    var_samp(coalesce(used.peak_load, peaks.peak_load)) as variance,
    skewness(coalesce(used.peak_load, peaks.peak_load)) as skew
from used
left join peaks on used.trip_key = peaks.trip_key
group by used.period, used.line, used.direction
