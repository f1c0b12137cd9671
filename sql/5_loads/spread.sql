-- One row per line and direction of a period, or per pattern where counts are means: the mean, standard deviation
-- and skew of one bus's largest load, at today's trips. docs/method.md gives the reasons.
--
-- Variance grows with the mean m as a · m² + b · m. The default curve is that of Salvador's September mornings,
-- which `make bench ONLY=spread_curve` fits. The study's own curve is fitted to its directions, and leans on the
-- default as on ten trips. Each direction leans on that curve likewise.
-- Skew is one multiple of sd / m for the whole study. It leans on the default, 1, as on a hundred trips.
with on_board as (
    select
        pattern_id,
        if(position > 0, boardings, 0) as boardings,
        sum(boardings - alightings) over (partition by pattern_id order by position) as riders
    from stop_counts
),

by_pattern as (
    select
        patterns.line,
        patterns.direction,
        patterns.pattern,
        patterns.trips,
        sum(on_board.boardings) as boardings,
        max(on_board.riders) as riders
    from patterns
    inner join on_board on patterns.pattern_id = on_board.pattern_id
    where patterns.trips > 0
    group by patterns.pattern_id, patterns.line, patterns.direction, patterns.pattern, patterns.trips
),

measured as (
    select
        by_pattern.line,
        by_pattern.direction,
        if(counted_peaks.line is null, by_pattern.pattern, null) as own_pattern,
        sum(by_pattern.trips) as trips,
        sum(by_pattern.boardings) / sum(by_pattern.trips) as boardings,
        coalesce(any_value(counted_peaks.counted_trips), 0) as counted_trips,
        greatest(any_value(counted_peaks.counted_trips) - 1, 0) as evidence,
        greatest(coalesce(any_value(counted_peaks.mean), sum(by_pattern.riders) / sum(by_pattern.trips) / $scale), 0)
            as mean,
        coalesce(any_value(counted_peaks.variance), 0) as variance,
        any_value(counted_peaks.skew) as skew
    from by_pattern
    left join counted_peaks
        on by_pattern.line = counted_peaks.line and by_pattern.direction = counted_peaks.direction
    group by by_pattern.line, by_pattern.direction, own_pattern
),

-- The default's two terms, and the counted variance, as shares of the default.
terms as (
    select
        *,
        0.045 * mean * mean + 2.82 * mean as usual,
        0.045 * mean / (0.045 * mean + 2.82) as u,
        1 - u as v,
        variance / nullif(usual, 0) as y
    from measured
),

sums as (
    select
        10 + coalesce(sum(evidence * u * u), 0) as uu,
        10 + coalesce(sum(evidence * v * v), 0) as vv,
        coalesce(sum(evidence * u * v), 0) as uv,
        10 + coalesce(sum(evidence * u * y), 0) as uy,
        10 + coalesce(sum(evidence * v * y), 0) as vy,
        coalesce(sum(evidence), 0) as evidence
    from terms
    where y is not null
),

-- Least squares for a factor on each term. Where one would be negative, the other is fitted alone.
curve as (
    select
        evidence,
        least(greatest((uy * vv - vy * uv) / (uu * vv - uv * uv), 0), uy / uu) as on_u,
        least(greatest((vy * uu - uy * uv) / (uu * vv - uv * uv), 0), vy / vv) as on_v
    from sums
),

-- The fuller a direction, the more it weighs.
tails as (
    select
        least(greatest(coalesce(
            (100 + sum(evidence) * sum(evidence * mean * skew) / sum(evidence * sqrt(variance)))
            / (100 + sum(evidence)),
            1
        ), 0.1), 4) as multiple
    from measured
    where isfinite(skew) and variance > 1e-6
),

-- A mean of n trips is itself uncertain, by 1 / n of their variance. That part is not counted a second time.
blended as (
    select
        terms.*,
        sqrt(
            (terms.evidence * terms.variance + 10 * terms.usual * (curve.on_u * terms.u + curve.on_v * terms.v))
            / (terms.evidence + 10) * if(terms.evidence > 0, terms.evidence / terms.counted_trips, 1)
        ) as sd,
        case when terms.evidence >= 10 then 'counted' when curve.evidence >= 20 then 'study' else 'default' end
            as source
    from terms
    cross join curve
)

select
    blended.line,
    blended.direction,
    blended.own_pattern as pattern,
    round(blended.trips, 9) as trips,
    blended.counted_trips,
    round(blended.boardings, 6) as boardings,
    round($scale * blended.mean, 6) as mean_peak_load,
    round($scale * blended.sd, 6) as sd_peak_load,
    round(coalesce(tails.multiple * blended.sd / nullif(blended.mean, 0), 0), 6) as skew,
    blended.evidence / (blended.evidence + 10) as counted_weight,
    blended.source
from blended
cross join tails
order by blended.line, blended.direction, blended.own_pattern
