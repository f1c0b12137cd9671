-- One row per pattern of single trips that runs too seldom to set its line's load: a diversion, a depot run, a late
-- sign-in. A pattern's mean bus stands for all of the line's trips, so it must rest on more than an odd trip.
--
-- A pattern is regular if it was counted more than once, and
--   has a quarter of its direction's trips, as a branch has in a sample that sees it on few days, or
--   runs daily, which is on four days in five, and has a tenth of the trips or was counted ten times.
-- The tenth was chosen on Geneva's four days. The others are set by judgement.
with direction_days as (
    select
        period,
        line,
        direction,
        count(distinct date) as days
    from placed_trips
    where pattern_id is not null
    group by period, line, direction
),

seen as (
    select
        pattern_id,
        count(distinct date) as days,
        count(*) filter (is_used) as trips,
        avg(peak_load) filter (is_used) as peak_load,
        min(file) as file,
        arg_min(first_row, (file, first_row)) as first_row
    from placed_trips
    where is_trip and pattern_id is not null
    group by pattern_id
),

judged as (
    select
        counted_patterns.period,
        counted_patterns.line,
        counted_patterns.direction,
        counted_patterns.pattern_id,
        counted_patterns.share,
        seen.trips,
        seen.peak_load,
        seen.file,
        seen.first_row,
        counted_patterns.share >= 0.25 as is_large,
        seen.days >= 0.8 * direction_days.days as is_daily,
        counted_patterns.share >= 0.1 or seen.trips >= 10 as is_well_counted,
        seen.trips > 1 and (is_large or (is_daily and is_well_counted)) as is_regular
    from counted_patterns
    inner join seen on counted_patterns.pattern_id = seen.pattern_id
    inner join direction_days
        on
            counted_patterns.period = direction_days.period
            and counted_patterns.line = direction_days.line
            and counted_patterns.direction = direction_days.direction
),

irregular as (
    select
        *,
        sum(share) over same_direction as share_of_all,
        sum(share * peak_load) over same_direction / share_of_all as mean_peak_load
    from judged
    where not is_regular
    window same_direction as (partition by period, line, direction)
)

-- Where such patterns have most of a direction's trips, the one nearest to their mean load stands for them all.
select
    pattern_id,
    period,
    line,
    direction,
    trips,
    peak_load,
    file,
    first_row
from irregular
qualify
    round(share_of_all, 9) <= 0.5
    or row_number() over (
        partition by period, line, direction
        order by round(abs(peak_load - mean_peak_load), 6) asc, peak_load desc, pattern_id asc
    ) > 1
