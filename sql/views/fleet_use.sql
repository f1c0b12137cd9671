-- One row per month, period, model and vehicle type: buses needed against those owned.
select
    goals.month,
    goals.period,
    goals.model,
    goals.vehicle_type,
    goals.achieved / fleet.period_minutes as buses_needed,
    fleet.buses as buses_owned,
    goals.over / fleet.period_minutes as buses_short,
    goals.under / fleet.period_minutes as buses_spare
from goals
inner join
    fleet
    on goals.month = fleet.month and goals.period = fleet.period and goals.vehicle_type = fleet.vehicle_type
where goals.goal = 'minutes'
