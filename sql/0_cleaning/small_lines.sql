-- One row per line with far fewer rows than the median line, with the larger line that it is like, if any.
-- The shares were set by judgement: under a tenth of the median's rows, and under a fifth of the other's a stop.
with lines as (
    select
        line,
        key,
        sum(rows)::bigint as rows,
        count(distinct row(stop_sequence, stop_id)) as stops,
        bool_or(is_counted) as is_counted,
        min(file) as file,
        arg_min(row, (file, row)) as row
    from calls
    group by line, key
),

small as (
    select *
    from lines
    qualify (rows < 2 or rows < 0.1 * -quantile_disc(-rows, 0.5) over ()) and max(rows) over () > 2
),

shared as (
    select
        own.line,
        other.line as other_line,
        count(distinct row(own.stop_sequence, own.stop_id)) as stops
    from calls as own
    semi join small on own.line = small.line
    inner join calls as other on own.stop_sequence = other.stop_sequence and own.stop_id = other.stop_id
    group by own.line, other.line
),

alike as (
    select
        small.line,
        min(lines.line) as line_like
    from small
    inner join lines on small.rows / small.stops < 0.2 * lines.rows / lines.stops or (small.rows = 1 and lines.rows > 1)
    left join shared on small.line = shared.line and lines.line = shared.other_line
    where shared.stops >= 0.8 * small.stops or small.key = lines.key
    group by small.line
)

select
    small.*,
    alike.line_like,
    -- A line with blank counts may run with no counter.
    small.stops = 1 and small.is_counted and (small.rows = 1 or alike.line_like is not null) as is_sliver
from small
left join alike on small.line = alike.line
order by small.file, small.row
