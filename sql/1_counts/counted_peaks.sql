-- One row per period, line and direction with single trips in use: how their largest loads vary.
select
    period,
    line,
    direction,
    count(*) as counted_trips,
    avg(peak_load) as mean,
    var_samp(peak_load) as variance,
    skewness(peak_load) as skew
from sound_trips
group by period, line, direction
