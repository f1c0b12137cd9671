-- One row per change of the month before: its line in its hours, then and now, beside the lines that did not change.
-- Those that went wrong come first.
with others as (
    select
        changes.change_no,
        sum(later.riders) filter (earlier.riders is not null)
        / nullif(sum(earlier.riders) filter (later.riders is not null), 0) as riders_ratio,
        sum(earlier.overfull_buses) / nullif(sum(earlier.counted_buses), 0) as overfull_share_before,
        sum(later.overfull_buses) / nullif(sum(later.counted_buses), 0) as overfull_share_after,
        -- How far trips move from month to month with no change made: as far as on nine lines in ten, if ten are known.
        if(count(*) >= 10, quantile_cont(abs(later.trips / earlier.trips - 1), 0.9), 0) as drift
    from changes
    inner join earlier on changes.change_no = earlier.change_no
    inner join later on earlier.change_no = later.change_no and earlier.line = later.line
    anti join changes as listed on earlier.line = listed.line and changes.days = listed.days
    where earlier.trips > 0 and later.trips > 0
    group by changes.change_no
),

compared as (
    select
        changes.*,
        earlier.trips as trips_before,
        coalesce(later.trips, 0) as trips_after,
        earlier.places as places_before,
        later.places as places_after,
        earlier.riders as riders_before,
        later.riders as riders_after,
        earlier.counted_buses as counted_buses_before,
        later.counted_buses as counted_buses_after,
        earlier.overfull_buses as overfull_buses_before,
        later.overfull_buses as overfull_buses_after,
        others.riders_ratio as other_lines_riders_ratio,
        others.overfull_share_before as other_lines_overfull_share_before,
        others.overfull_share_after as other_lines_overfull_share_after,
        -- The line's own days differ by twice their standard deviation, and its months as the other lines' do.
        greatest(2 * earlier.trips_sd, 2 * later.trips_sd, others.drift * earlier.trips, 0) as usual_variation
    from changes
    inner join earlier on changes.change_no = earlier.change_no and changes.line = earlier.line
    left join later on changes.change_no = later.change_no and changes.line = later.line
    left join others on changes.change_no = others.change_no
    -- Hours that this month does not plan have nothing to show.
    where changes.change_no in (select planned.change_no from later as planned)
),

judged as (
    select
        *,
        sign(trips_change) * (trips_after - trips_before) as step,
        -- Made means at least half of the way, and further than usual. A line that has closed was not cut as listed.
        (trips_change = 0 or (step >= abs(trips_change) / 2 and step > usual_variation + 1e-9 and trips_after > 0))
        and (places = current_places or coalesce(abs(places_after - places) < abs(places_before - places) / 2, false))
        and (trips_change != 0 or places != current_places) as was_made,
        riders_after / nullif(riders_before, 0) / coalesce(nullif(other_lines_riders_ratio, 0), 1)
            as riders_against_trend,
        overfull_buses_before / nullif(counted_buses_before, 0) as share_before,
        overfull_buses_after / nullif(counted_buses_after, 0) as share_after,
        greatest(other_lines_overfull_share_after - other_lines_overfull_share_before, 0) as others_rise
    from compared
)

-- The bounds are judgements of what a planner would want to be told: a fifth of the riders, and one bus in twenty.
select
    *,
    case
        when not was_made then null
        when riders_against_trend < 0.8 then 'lost riders'
        when overfull_buses_after > 1 and share_after > share_before + others_rise + 0.05 then 'more overfull'
        when trips_change > 0 and overfull_buses_after > 1 and share_before > 0.05 and share_after >= share_before
            then 'still overfull'
    end as concern
from judged
order by days asc, concern is null asc, was_made desc, if(concern is null, 0, riders_before) desc, rank asc
