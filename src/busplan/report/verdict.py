"""What a period's results come to, in the sentences that the terminal, the report and Prefect all show."""

import math
from dataclasses import dataclass

import polars as pl

from busplan.checks.vehicles import are_apart
from busplan.problems import counted, listed
from busplan.report.crowding import Paste, assumptions, buses_of, crowds_more, say_crowding, way_out
from busplan.report.hindsight import find_hindsight
from busplan.results.month import Month, Row
from busplan.study.models import ALP_MODELS

# From this gap on, a plan that the time limit stopped is no ground for a decision.
FAR_FROM_BEST = 0.05
TERMS = (
    "Loads are period averages, and single buses vary around them. Riders who will not fit are those expected beyond "
    "a bus's places at its fullest point, over all the period's buses. A trip is one full cycle of a line."
)


@dataclass(frozen=True)
class Verdict:
    """A sentence is empty where the month has nothing to say. `way_out` and `paste` are for a plan that crowds more
    than today, `unfinished` for one that the time limit stopped early, `miscount` for buses that disagree with the
    vehicles counted, and `sharing` for a fleet that suffices only in parts of buses. `doubts` are what the figures
    take for granted."""

    suffices: bool
    fleet: str
    unfinished: str
    miscount: str
    sharing: str
    choice: str
    crowding: str
    way_out: str
    paste: str
    change: str
    doubts: list[str]
    remarks: list[str]

    @property
    def sentences(self) -> list[str]:
        """A rise in crowding comes before the advice."""
        crowding = [self.crowding, self.way_out, self.paste]
        middle = [*crowding, self.choice] if self.way_out else [self.choice, *crowding]
        fleet = [self.fleet, self.unfinished, self.miscount, self.sharing]
        return list(filter(None, [*fleet, *middle, self.change, *self.doubts, *self.remarks]))


def find_verdict(month: Month, period: str) -> Verdict:
    models, best = month.table("models", period), month.recommended(period)
    lines = month.table("lines", period).filter(model=best["model"])
    remedy, paste = way_out(month, period) if crowds_more(best) else ("", "")
    is_miscounted = are_apart(best["current_buses"], best["counted_vehicles"])
    has_vehicles = not is_miscounted or _as_counted(best) <= best["buses_owned"]
    return Verdict(
        suffices=best["fits_fleet"] and not best["overloaded_lines"] and has_vehicles,
        fleet=_fleet(best, month.view("fleet_use", period), month.manifest),
        unfinished=_unfinished(best),
        miscount=_miscount(best) if is_miscounted else "",
        sharing=_sharing(month, period, best),
        choice=_choice(best, models, month.manifest),
        crowding=say_crowding(best),
        way_out=remedy,
        paste=paste,
        change=_change(best, lines),
        doubts=[*([] if is_miscounted else _vehicles(best)), *assumptions(month, period)],
        remarks=[
            *_distance(best),
            *_own_models(month, period, best),
            *_agreement(month, period, models),
            *_cautions(best, models, month.manifest),
        ],
    )


def all_sentences(month: Month, period: str) -> list[str]:
    """The verdict, and then the look back."""
    hindsight = find_hindsight(month, period)
    return find_verdict(month, period).sentences + ([hindsight.sentence] if hindsight else [])


def as_lines(sentences: list[str]) -> list[str]:
    return [line for text in sentences for line in (text.splitlines() if isinstance(text, Paste) else [text])]


def shortages(use: pl.DataFrame, model: str) -> str:
    """For instance "4.5 buses (4.2 Ikarus, 0.3 Optare)"."""
    short = use.filter(pl.col("buses_short") > 1e-9, model=model).sort("buses_short", "vehicle_type", descending=True)

    def amount(buses: float) -> str:
        return f"{buses:,.1f}" if buses >= 0.05 else "under 0.1"

    total = amount(sum(short["buses_short"]))
    short = short.filter(pl.col("buses_short") >= pl.min_horizontal(0.05, pl.col("buses_short").max()))
    if short.height == 1:
        return f"{total} {buses_of(short['vehicle_type'][0])}"
    by_type = ", ".join(f"{amount(buses)} {kind}" for kind, buses in short.select("vehicle_type", "buses_short").rows())
    return f"{total} buses ({by_type})"


def _fleet(best: Row, use: pl.DataFrame, manifest: Row) -> str:
    model, buses, owned = best["model"], f"{best['buses']:,.1f}", f"{best['buses_owned']:,}"
    if best["fits_fleet"] and best["overloaded_lines"]:
        lines = counted(best["overloaded_lines"], "line")
        return (
            f"Not everyone is carried: {model} takes {buses} of the {owned} buses owned, but overfills {lines} "
            "even on the average bus."
        )
    if best["fits_fleet"]:
        return f"The fleet suffices: {model} takes {buses} of the {owned} buses owned."
    if manifest["kind"] == "evaluation":
        return f"The fleet is short by {shortages(use, model)} for {model}, which needs {buses} of {owned} in all."
    if manifest["settings"]["goals"]["penalise"] == "under":
        return f'With penalise = "under" a plan may pass the fleet: {model} does, by {shortages(use, model)}.'
    return f"The fleet is short by {shortages(use, model)}. In all, {model} needs {buses} and {owned} are owned."


def _unfinished(best: Row) -> str:
    if best["status"] != "time_limit" or _gap(best) < FAR_FROM_BEST:
        return ""
    could_fit = not best["fits_fleet"] and (best["buses_bound"] or 0) <= best["buses_owned"]
    fitting = ", perhaps within the fleet" if could_fit else ""
    return (
        f"The time limit stopped the search early, so a much better plan may exist{fitting}. "
        "Raise solver.time_limit_seconds before you rely on this one."
    )


def _gap(model: Row) -> float:
    """Older months have no `total_gap`."""
    return model["gap"] if model["total_gap"] is None else model["total_gap"]


def _sharing(month: Month, period: str, best: Row) -> str:
    plan = month.table("plan", period).filter(model=best["model"])
    plan = plan.join(month.table("service", period).select("line", "cycle_minutes"), on="line")
    rows = month.table("fleet", period).join(plan, on="vehicle_type", maintain_order="left")
    whole = (pl.col("trips") * pl.col("cycle_minutes") / pl.col("period_minutes")).round(9).ceil().sum()
    by_type = rows.group_by("vehicle_type", maintain_order=True).agg(short=whole - pl.col("buses").first())
    short = [f"{buses:,.0f} {kind}" for kind, buses in by_type.rows() if buses > 0]
    if not short or not best["fits_fleet"]:
        return ""
    return (
        f"That is if lines share buses. With each bus kept to one line, as in a timetable, it takes "
        f"{best['whole_buses']:,}, and the fleet is short by {', '.join(short)}. "
        "To plan in whole buses, set whole_buses = true under [service]."
    )


def _choice(best: Row, models: pl.DataFrame, manifest: Row) -> str:
    full = best["overloaded_lines"]
    room = f"The average bus overfills on {counted(full, 'line')}" if full else "On every line the average bus has room"
    if models.height == 1:
        return "" if full and best["fits_fleet"] else f"{room}."
    if not best["fits_fleet"]:
        why = "needs the fewest buses beyond the fleet, type by type"
    elif any(model["name"] == best["model"] for model in manifest["settings"]["models"]):
        goals = f"while following the study's own goals ({best['priorities']})"
        why = f"fits the fleet {goals if best['priorities'] else 'and is named after a model of the study'}"
    else:
        why = "fits the fleet with the fewest bus-minutes"
    take = f"Take {best['model']}{' if you accept that crowding' if crowds_more(best) else ''}"
    return f"{take}: it {why}. {room}{', and no other model has fewer such lines' if full else ''}."


def _change(best: Row, lines: pl.DataFrame) -> str:
    step = lines["trips"] - lines["current_trips"].fill_null(0)
    more, fewer = int((step >= 0.5).sum()), int((step <= -0.5).sum())
    before, after = f"{best['current_buses']:,.1f}", f"{best['buses']:,.1f}"
    buses = f"buses stay at {after}" if before == after else f"buses go from {before} to {after}"
    text = (
        f"Against today: more trips on {counted(more, 'line')}, fewer on {fewer:,}, "
        f"the same on {lines.height - more - fewer:,}; {buses}"
    )
    if best["mean_wait_minutes"] is not None:
        before, after = f"{best['current_mean_wait_minutes']:.1f}", f"{best['mean_wait_minutes']:.1f}"
        wait = f"stays at {after}" if before == after else f"goes from {before} to {after}"
        text += f", and the mean wait {wait} minutes"
    if closed := lines.filter(pl.col("current_trips") > 0, trips=0)["line"].to_list():
        text += f". No bus would run on {counted(len(closed), 'line')}: {listed(closed)}"
    return f"{text}."


def _vehicles(best: Row) -> list[str]:
    if (vehicles := best["counted_vehicles"]) is None:
        return []
    return [
        f"Today's trips work out at {best['current_buses']:,.1f} buses, and the vehicles counted are {vehicles:,.1f}."
    ]


def _as_counted(best: Row) -> int:
    """The plan's buses, if they fall as far from the vehicles at work as today's do."""
    return math.ceil(round(best["buses"] * best["counted_vehicles"] / best["current_buses"], 6))


def _miscount(best: Row) -> str:
    (both,), buses = _vehicles(best), _as_counted(best)
    beyond = f", more than the {best['buses_owned']:,} owned" if buses > best["buses_owned"] else ""
    return f"That count is in doubt. {both} At that rate {best['model']} takes about {buses:,}{beyond}."


def _distance(best: Row) -> list[str]:
    """How far from the best the plan can be. Only a month with `buses_bound` has a gap against all possible plans."""
    if best["buses_bound"] is None or best["total_gap"] >= 1:
        return []
    near = f"within {at_most(best['total_gap'])} of the best" if best["gap"] > 1e-9 else "the best"
    # A plan that takes 190 buses where 189 may do is 0.5% off, but 20% off in its shortfall from a fleet of 185.
    apart = best["gap"] > max(2 * best["total_gap"], 0.01)
    beyond = f" ({at_most(best['gap'])} of its excess over their targets)" if apart else ""
    fewest = math.floor(round(10 * best["buses_bound"], 6)) / 10
    bound = f", and any plan with room on every line's average bus takes at least {fewest:,.1f} buses"
    bound = bound if fewest and not best["overloaded_lines"] else ""
    return [f"{best['model']} is proved to be {near} plan for its goals{beyond}{bound}."]


def at_most(share: float) -> str:
    """Rounded up, so that it stays a bound."""
    digits = 2 if share < 0.01 else 1
    return f"{math.ceil(round(100 * share * 10**digits, 6)) / 10**digits:.{digits}f}%"


def _own_models(month: Month, period: str, best: Row) -> list[str]:
    """The targets that the study's own models miss, and why the first of them is not advised, if it is not."""
    own, goals, said = month.manifest["settings"]["models"], month.table("goals", period), []
    riders = "riders who will not fit"
    for goal, unit in {"budget": "bus-minutes", "crowding": riders, "busy_crowding": f"{riders} on a busy day"}.items():
        for row in goals.filter(pl.col("over") >= 0.5, pl.col("target") > 0, goal=goal).to_dicts():
            said.append(
                f"{row['model']} misses its goal {goal}, with {row['achieved']:,.0f} {unit} for a target of "
                f"{row['target']:,.0f}."
            )
    for first in (
        month.table("models", period).filter(~pl.col("is_recommended"), model=own[0]["name"]).to_dicts() if own else ()
    ):
        if first["overloaded_lines"] > best["overloaded_lines"]:
            why = f"overfills the average bus of {counted(first['overloaded_lines'], 'line')}"
        else:
            why = f"is {shortages(month.view('fleet_use', period), first['model'])} short"
        said.append(f"{first['model']} is not advised, since it {why}.")
    return said


def _agreement(month: Month, period: str, models: pl.DataFrame) -> list[str]:
    plans = month.table("plan", period).group_by("model", maintain_order=True).agg("trips")
    groups = plans.group_by("trips", maintain_order=True).agg("model")["model"].to_list()
    sentences = []
    for names in (names for names in groups if len(names) > 1):
        are_alps = set(names) <= {model.name for model in ALP_MODELS}
        who = f"{', '.join(names[:-1])} and {names[-1]}"
        if len(names) == models.height or (are_alps and len(names) == len(ALP_MODELS)):
            who = "All six models" if are_alps and len(names) == len(ALP_MODELS) else "All models"
        shared = models.filter(model=names[0]).row(0, named=True)
        why = ""
        if shared["status"] in ("optimal", "near_optimal"):
            why = f": {_why_agree(names, shared, month.manifest)}" if are_alps else ": it is the best found for each"
        sentences.append(f"{who} give the same plan{why}.")
    return sentences


def _why_agree(names: list[str], plan: Row, manifest: Row) -> str:
    goals = manifest["settings"]["goals"]
    if goals["penalise"] == "under":
        return "it leaves the least of the fleet unused, however minutes and buses are weighed"
    if plan["fits_fleet"]:
        return "it meets every goal, so weights and priorities have nothing to trade, and fewest bus-minutes decides"
    if {"model_3", "model_4"} <= set(names):
        return "it is best both in total buses and type by type, so their order and weights do not matter"
    if set(names) == {"model_1", "model_4"}:
        return "both put total buses first, and so take the largest vehicles whether or not they are owned"
    if goals["normalise"]:
        return "their weights are too close to favour another"
    return "the paper's weights count one bus as one minute, so the minutes of each type decide"


def _cautions(best: Row, models: pl.DataFrame, manifest: Row) -> list[str]:
    cautions = []
    if (stopped := models.filter(status="time_limit")).height:
        widest = max(map(_gap, stopped.to_dicts()))
        near = f"and within {at_most(widest)} of" if widest < 1 else "but may be far from"
        cautions.append(
            f"The time limit stopped {', '.join(stopped['model'])}: each plan is valid, {near} the best for its "
            "goals. Raise solver.time_limit_seconds to narrow that."
        )
    if best["overloaded_lines"] and manifest["kind"] != "evaluation":
        is_checked = manifest["settings"]["demand"]["check_loads"]
        cautions.append("The overfilled lines run at their upper bounds." if is_checked else "The load check is off.")
    return cautions


def rows_account(manifest: Row) -> str:
    rows = manifest["rows"]
    outside = "outside the periods or the filter" if rows["filtered"] else "outside the periods"
    return (
        f"{counted(rows['read'], 'row')} read: {rows['used']:,} used, {rows['set_aside']:,} set aside, "
        f"{rows['outside']:,} {outside}."
    )
