"""What last month's changes did, in a planner's words. Each figure names the service that it is measured against."""

from busplan.problems import counted
from busplan.report.advice import RIDERS, say_shift
from busplan.report.words import hours_text, month_name
from busplan.results.month import Month, Row

# More would push the advice off a terminal's screen. The report and `change_look_back` have them all.
MOST_CONCERNS = 2


def say_look_back(month: Month, days: str) -> str:
    """The changes that went wrong come first."""
    changes = month.table("change_look_back").filter(days=days).to_dicts()
    if not changes:
        return ""
    (scored,) = month.table("advice_look_back").filter(days=days).to_dicts()
    then = month_name(scored["planned_month"]).split()[0]
    concerns = [change for change in changes if change["concern"]]
    said = [say_concern(change, then) for change in concerns[:MOST_CONCERNS]]
    if more := len(concerns[MOST_CONCERNS:]):
        said.append(f"{counted(more, 'more change')} went wrong.")
    kind = "decided" if changes[0]["plan"] == "decided" else "advised"
    said.append(
        f"You made {scored['changes_made'] or 'none'} of the {counted(len(changes), 'change')} {kind} in {then}."
    )
    if effects := _effects(scored):
        said.append(f"On this month's riders, with that whole list in place of {then}'s service, {effects}.")
    return " ".join(said)


def say_concern(change: Row, then: str) -> str:
    """`change` is a row of `change_look_back` that has a concern, and `then` the name of the month before."""
    step = f"{change['trips_change']:+} trips" if change["trips_change"] else change["vehicle_type"]
    which = f"Line {change['line']} ({hours_text(change['start_minute'], change['end_minute'])}, {step})"
    if change["concern"] == "lost riders":
        trend = change["other_lines_riders_ratio"]
        others = "" if trend is None else f"; unchanged lines have {trend:.0%} of theirs"
        riders = f"{change['riders_after']:,.0f} a day, for {change['riders_before']:,.0f} in {then}"
        return f"{which} lost riders: {riders}{others}."
    before, after = (
        f"{change[f'overfull_buses_{when}']:,} of {change[f'counted_buses_{when}']:,}" for when in ("before", "after")
    )
    return f"{which} is {change['concern']}: {after} counted buses, for {before} in {then}."


def _effects(scored: Row) -> str:
    clauses = []
    for what, name in ((RIDERS, "excess_ratio"), ("waits", "wait_ratio")):
        ratio, promised = scored[name], scored[f"promised_{name}"]
        if ratio is not None:
            is_promised = promised is not None and round(100 * (1 - promised)) > 0
            beside = f" (promised: a fall of {1 - promised:.0%})" if is_promised else ""
            clauses.append(f"{what} {say_shift(ratio)}{beside}")
    return " and ".join(clauses)
