-- One row per counted trip of today's service, with its fault if it has one, and whether its counts are used.
-- `weight` is the number of trips it stands for. `aboard` and `staying` are riders, over all those trips,
-- who by the load column were on before the first stop and stayed on past the last.
with measured as (
    select
        usual_trips.*,
        trip_peaks.peak_load,
        trip_peaks.peak_stop_id,
        counter_faults.fault as counter_fault,
        usual_trips.trip_id is not null as is_trip,
        coalesce(usual_trips.trips, 1) as weight,
        coalesce(days.is_dead and usual_trips.trip_id is not null, false) as is_dead,
        -- A blank is no gap where nobody can move: offs at the first stop, ons at the last.
        usual_trips.stops_with_ons + (usual_trips.last_ons is null)::int < usual_trips.row_count
        or usual_trips.stops_with_offs + (usual_trips.first_offs is null)::int < usual_trips.row_count as has_gap,
        usual_trips.trip_key in (
            select repeated_rows.trip_key from repeated_rows
            where repeated_rows.is_clash
        ) as has_clash
    from usual_trips
    left join days on usual_trips.period = days.period and usual_trips.date is not distinct from days.date
    left join trip_peaks on usual_trips.trip_key = trip_peaks.trip_key
    left join counter_faults on usual_trips.trip_key = counter_faults.trip_key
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
        staying / greatest(ons, 1) as staying_share
    from measured
),

-- Where buses run through, riders who stay on at the end of one trip are aboard at the start of another. A load column
-- that starts every trip empty is only a running sum, in which missed offs look like riders who stay on.
-- It is then believed only as far as that is usual for the direction, or for three trips with the same stops.
believed as (
    select
        *,
        sum(aboard) over () < sum(staying) over () / 10 as is_running_sum,
        greatest(
            median(staying_share) over same_direction,
            if(count(*) over same_stops >= 3, median(staying_share) over same_stops, 0)
        ) as usual_staying_share,
        if(is_running_sum, least(staying, usual_staying_share * ons), staying) as believed_staying
    from carried
    window
        same_direction as (partition by period, line, direction),
        same_stops as (partition by period, line, direction, signature)
),

limited as (
    select
        *,
        -- The riders by whom ons and offs differ, and whom nothing explains.
        case
            when aboard + staying is null then least(abs(surplus_on_the_way), abs(ons - offs))
            else greatest(
                abs(aboard + surplus_on_the_way - staying), aboard + surplus_on_the_way - believed_staying
            )
        end as imbalance,
        greatest($tolerance_riders, $tolerance_share * greatest(ons, offs)) as tolerance,
        -- A line on which every bus seems too full has a wrong unit or size, which is no fault of one trip.
        greatest(coalesce(2 * capacity, $max_load), 3 * median(peak_load) over (partition by line)) as most_load
    from believed
),

judged as (
    select
        *,
        case
            when ons is null or offs is null then 'uncounted'
            when is_dead then 'dead feed'
            when counter_fault is not null then counter_fault
            when has_clash then 'clash'
            when stops < 2 or weight = 0 then 'no ride'
            when not is_trip then null
            when stops < row_count then 'unnumbered'
            when peak_load > most_load then 'impossible load'
            when has_gap then 'gap'
            when imbalance > tolerance then 'imbalance'
        end as fault
    from limited
)

select
    *,
    -- Where a direction has no sound trip, those with gaps or an imbalance are used, so that its riders do not vanish.
    fault is null or (
        fault in ('gap', 'imbalance')
        and not bool_or(fault is null) over (partition by period, line, direction)
    ) as is_used
from judged
