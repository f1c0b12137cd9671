-- One row per period and vehicle type: the blocks with a trip in it, beside today's and the answer on the fleet.
with chained as (
    select
        period,
        vehicle_type,
        count(*) as departures,
        count(distinct block) as buses
    from departures
    group by period, vehicle_type
),

todays as (
    select
        period,
        vehicle_type,
        count(distinct block) as buses
    from today
    group by period, vehicle_type
)

select
    $month as month,
    needs.period,
    periods.model,
    needs.vehicle_type,
    coalesce(chained.departures, 0) as departures,
    coalesce(chained.buses, 0) as buses,
    round(needs.shared, 9) as buses_planned,
    needs.owned as buses_owned,
    needs.buses_short,
    coalesce(todays.buses, 0) as current_buses
from needs
inner join periods on needs.period = periods.period
left join chained on needs.period = chained.period and needs.vehicle_type = chained.vehicle_type
left join todays on needs.period = todays.period and needs.vehicle_type = todays.vehicle_type
order by needs.position
