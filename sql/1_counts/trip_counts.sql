-- One row per counted trip, with its fault if it has one, and whether its counts are used.
-- `weight` is the number of trips it stands for. `aboard` and `staying` are riders, over all those trips,
-- who by the load column were on before the first stop and stayed on past the last.
with measured as (
    select
        single_trips.*,
        single_trips.trip_id is not null as is_trip,
        coalesce(single_trips.trips, 1) as weight,
        coalesce(days.is_dead and single_trips.trip_id is not null, false) as is_dead,
        -- A blank is no gap where nobody can move: offs at the first stop, ons at the last.
        single_trips.stops_with_ons + (single_trips.last_ons is null)::int < single_trips.row_count
        or single_trips.stops_with_offs + (single_trips.first_offs is null)::int
        < single_trips.row_count as has_gap,
        single_trips.trip_key in (
            select repeated_rows.trip_key from repeated_rows
            where repeated_rows.is_clash
        ) as has_clash
    from single_trips
    left join days on single_trips.period = days.period and single_trips.date is not distinct from days.date
),

carried as (
    select
        *,
        if(
            first_load + first_ons is null, null,
            greatest(first_load - first_ons / if(is_total, coalesce(first_trips, weight), 1), 0)
        ) * coalesce(first_trips, weight) as aboard,
        greatest(last_load - coalesce(last_ons, 0) / if(is_total, coalesce(last_trips, weight), 1), 0)
        * coalesce(last_trips, weight) as staying,
        ons - coalesce(last_ons, 0) - offs + coalesce(first_offs, 0) as surplus_on_the_way
    from measured
),

judged as (
    select
        *,
        case
            when ons is null or offs is null then 'uncounted'
            when is_dead then 'dead feed'
            when has_clash then 'clash'
            when stops < 2 or weight = 0 then 'no ride'
            when not is_trip then null
            when stops < row_count then 'unnumbered'
            when has_gap then 'gap'
            when
                coalesce(
                    abs(aboard + surplus_on_the_way - staying),
                    least(abs(surplus_on_the_way), abs(ons - offs))
                ) > greatest($tolerance_riders, $tolerance_share * greatest(ons, offs))
                then 'imbalance'
        end as fault
    from carried
)

select
    *,
    -- Where a direction has no sound trip, those with gaps or an imbalance are used, so that its riders do not vanish.
    fault is null or (
        fault in ('gap', 'imbalance')
        and not bool_or(fault is null) over (partition by period, line, direction)
    ) as is_used
from judged
