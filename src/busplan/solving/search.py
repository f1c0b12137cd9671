"""The search for one level's best plan, and for a bound on it."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from busplan.solving.columns import Aim, Frame, Relaxed, Run
from busplan.solving.cuts import NO_CUTS, Cuts, Loads
from busplan.solving.levels import Fact, Facts, Holds, Level, gap_of, slack, value_of
from busplan.solving.lifting import lift, needs_of
from busplan.solving.network import Flags, Floats, Network, Plan, Rows, Wholes
from busplan.solving.options import Catalogue, Options, as_options, ranks
from busplan.solving.program import Program
from busplan.solving.scores import deviations

MOST_ROUNDS = 8


class Search:
    """Keeps the options listed, the cuts, the plans that fit and the facts proved, for one level after another."""

    def __init__(self, network: Network, rows: Rows, loads: Loads | None, deadline: float) -> None:
        self.network, self.loads, self.deadline = network, loads, deadline
        rows = loads.tighten(rows) if loads else rows
        self.catalogue = Catalogue(network, rows.needs, _ceiling(network, rows, loads))
        floor = np.maximum(rows.needs, self.catalogue.fewest * network.capacity.min())
        self.rows = Rows(rows.needs, tuple(rows.open_shared(floor)))
        self.frame, self.cuts, self.facts = Frame(Program(network, self.rows)), NO_CUTS, Facts(network)
        self.plans: dict[bytes, tuple[Plan, dict[str, float]]] = {}
        # By effort, the values at which searches ended. They carry over from level to level as bounds do.
        self.tried: dict[int, Facts] = defaultdict(lambda: Facts(network))
        self._blend = as_options(network, self.keep(network.bounds.low))
        self._relaxed: dict[tuple[Level, Holds], Relaxed | None] = {}

    def keep(self, plan: Plan) -> Plan:
        """Raise the plan until it fits, and remember it."""
        plan = lift(self.network, self.rows, self.loads, plan)
        if plan.tobytes() not in self.plans:
            self.plans[plan.tobytes()] = plan, deviations(self.network, plan)
        return plan

    def best(self, level: Level, held: Holds) -> tuple[Plan, float]:
        """The best plan that keeps the held levels, and its value. With none, the nearest, and infinity."""

        def rank(scores: dict[str, float]) -> tuple[float, float]:
            passed = sum(max(value_of(each, scores) - value - 2 * slack(value), 0) for each, value in held)
            return passed, value_of(level, scores)

        plan, scores = min(self.plans.values(), key=lambda each: rank(each[1]))
        return plan, math.inf if rank(scores)[0] else rank(scores)[1]

    def gap(self, level: Level, held: Holds, facts: Facts | None = None) -> float:
        return gap_of(self.best(level, held)[1], (self.facts if facts is None else facts).least(level, held))

    def of_types(self, plan: Plan) -> "Search":
        """A search in which each line keeps the plan's trips, and so its riders. Only the types are chosen."""
        trips = plan.sum(axis=1)
        bounds = replace(self.network.bounds, least=trips, most=trips, menus=((),) * len(trips))
        rows = Rows(needs_of(self.network, self.rows, self.loads, plan), self.rows.shared)
        search = Search(replace(self.network, bounds=bounds), rows, None, self.deadline)
        search.keep(plan)
        return search

    def relax(self, level: Level, held: Holds) -> Relaxed | None:
        """None if time ran out."""
        if (level, held) not in self._relaxed:
            self._relaxed[level, held] = relaxed = self._relax(level, held)
            self.facts.append(Fact(level, held, relaxed.bound if relaxed else 0.0))
        return self._relaxed[level, held]

    def _relax(self, level: Level, held: Holds) -> Relaxed | None:
        """Add the options that would lower the value, and the cuts that the blend breaks, until there are none."""
        fewest, first = self.catalogue.fewest, self._blend + as_options(self.network, self.best(level, held)[0])
        run = Run(self.frame, level, held, first, self.cuts, fewest, is_soft=True)
        while solved := run.relax(self.deadline):
            value, blend, parts, holds, price = solved
            trips, least = blend.trips(parts), -1e-7 - 1e-9 * value
            prices, options = self.catalogue.open(_promising(least), price), self.catalogue.options
            better = np.flatnonzero((prices < least) & (options.group < 0))
            cuts = self._overfull(trips, blend)
            cuts = cuts[cuts.spare(self.network, blend, parts, fewest) < -1e-3]
            if not better.size and not len(cuts):
                break
            run.add_options(options[better[ranks(options.line[better], prices[better]) < 2]])
            run.add_cuts(cuts)
        else:
            return None
        lowest = np.zeros(len(fewest))
        np.minimum.at(lowest, options.line, prices)
        self._blend, self.cuts = blend, run.cuts[run.cuts.spare(self.network, blend, parts, fewest) < 0.02]
        return Relaxed(value + lowest.sum(), blend, parts, holds, lambda each: price(each) - lowest[each.line])

    def improve(self, level: Level, held: Holds, effort: int, gap: float) -> None:
        """Branch among the cheapest options near the best blend. Then, if few could do better, among them all."""
        relaxed = self.relax(level, held)
        if relaxed is None or not relaxed.holds:
            return
        size, each = (400 + 4 * len(self.network.lines)) * 2**effort, 4 * 2**effort
        steps = zip(trips := relaxed.blend.trips(relaxed.parts), self.network.bounds.menus, strict=True)
        near = np.array([max(n + 1.999 + effort, min((m for m in menu if m > n), default=0)) for n, menu in steps])

        def price(options: Options) -> Floats:
            """Infinite where the option's price on an earlier level is more than that level has to spare."""
            prices = options.least_in_group(relaxed.price(options))
            for number, (earlier, value) in enumerate(held):
                if known := self._relaxed.get((earlier, held[:number])):
                    prices[known.bound + options.least_in_group(known.price(options)) > value + 1e-4] = np.inf
            return prices

        def cheapest(options: Options, prices: Floats) -> Flags:
            found = np.flatnonzero((prices < room) & (options.fewest_trips <= near[options.line]))
            order = prices[found].round(7) + 1e-8 * (options.group[found] >= 0)
            found = found[ranks(options.line[found] * 10**6 + options.fewest_trips[found], order) < each]
            return np.isin(np.arange(len(options)), found)

        def all_near(options: Options, prices: Floats) -> Flags:
            return (prices < room) & (options.fewest_trips <= near[options.line]) & ((prices < room).sum() <= 2 * size)

        room = self.best(level, held)[1] - relaxed.bound + 1e-4
        prices, options = self.catalogue.open(cheapest, price), self.catalogue.options
        core = options[cheapest(options, prices)]
        core = core[np.argsort(relaxed.price(core), kind="stable")[:size]] + relaxed.blend
        self.cuts += self._overfull(trips, core)
        aim = Aim(level, held, effort, gap / 2, relaxed.bound)
        for _ in range(MOST_ROUNDS):
            before = self.best(level, held)[1]
            if self.gap(level, held) <= gap or not self._branch(aim, core)[1]:
                break
            if before * (1 - gap) <= self.best(level, held)[1] < np.inf:
                break
        for _ in range(MOST_ROUNDS):
            enough = self.best(level, held)[1] * (1 - gap * 0.99)
            room = enough - relaxed.bound + 1e-4
            if self.gap(level, held) <= gap or (could := self.catalogue.open(all_near, price) < room).sum() > 2 * size:
                break
            bound, goes_on = self._branch(aim._replace(gap=gap, floor=np.inf), self.catalogue.options[could])
            self.facts.append(Fact(level, held, min(bound, enough)))
            if not goes_on:
                break
        if (value := self.best(level, held)[1]) < np.inf:
            self.tried[effort].append(Fact(level, held, value))

    def _branch(self, aim: Aim, core: Options) -> tuple[float, bool]:
        """A bound on plans of these options, and whether to try again, since the best of them was no plan that fits."""
        bound, chosen = self._choose(aim, core)
        if (chosen.group >= 0).any():
            self.catalogue.open(lambda each, _: np.isin(each.group, chosen.group), lambda each: np.zeros(len(each)))
            return bound, True
        is_free = np.zeros(len(self.network.lines), dtype=bool)
        for _ in range(MOST_ROUNDS):
            plan = chosen.mix[np.argsort(chosen.line)].astype(np.int64)
            if not len(chosen) or (self.keep(plan) == plan).all():
                break
            self.cuts += (cuts := self._overfull(plan.sum(axis=1).astype(float), chosen))
            # Most of that plan is sound. Only lines that overfill, and those that share their riders, change trips.
            is_free |= np.isin(np.arange(len(plan)), cuts.line) | (cuts.pull > 0.02).any(axis=0)
            is_same = core.fewest_trips == plan.sum(axis=1)[core.line]
            chosen = self._choose(aim, core[(is_free[core.line] | is_same) & (core.group < 0)])[1]
        return bound, bool(is_free.any()) and not aim.is_close(self.best(aim.level, aim.held)[1], bound)

    def _choose(self, aim: Aim, core: Options) -> tuple[float, Options]:
        start, value = self.best(aim.level, aim.held)
        core, fewest = as_options(self.network, start) + core, np.full(len(start), np.inf)
        _, first = np.unique(np.column_stack([core.line, core.group, core.mix]), axis=0, return_index=True)
        np.minimum.at(fewest, core.line, core.fewest_trips)
        run = Run(self.frame, aim.level, aim.held, core[np.sort(first)], self.cuts, fewest, is_soft=False)
        return run.branch(aim, value < np.inf, self.deadline)

    def retype(self, plan: Plan, level: Level, held: Holds, gap: float) -> None:
        """Choose the best types for the plan's trips."""
        if len(self.network.types) == 1 or (self.network.bounds.least == self.network.bounds.most).all():
            return
        types = self.of_types(plan)
        relaxed = types.relax(level, held)
        if relaxed and relaxed.bound < self.best(level, held)[1] * (1 - gap):
            types.improve(level, held, 0, gap)
            self.keep(types.best(level, held)[0])

    def _overfull(self, trips: Floats, options: Options) -> Cuts:
        return self.loads.cuts(trips, options) if self.loads else NO_CUTS


def _promising(least: float) -> Callable[[Options, Floats], Flags]:
    """Each line's cheapest groups below `least`, until the line has a real option below it."""

    def choose(options: Options, prices: Floats) -> Flags:
        below = np.flatnonzero(prices < least)
        below = below[~np.isin(options.line[below], options.line[below][options.group[below] < 0])]
        return np.isin(np.arange(len(options)), below[ranks(options.line[below], prices[below]) < 12])

    return choose


def _ceiling(network: Network, rows: Rows, loads: Loads | None) -> Wholes:
    """No line needs more trips than carry all who could ride it, take the whole fleet, or come twice a minute."""
    places = np.maximum(rows.needs, network.places_for(loads.most) if loads else 0)
    for lines, needed in rows.shared:
        places[list(lines)] = places[list(lines)].clip(needed)
    fleet = (network.buses.sum() + len(network.types)) * network.minutes * (network.penalise == "under")
    wanted = np.maximum.reduce([places / network.capacity.min(), fleet / network.cycle_minutes, network.current_trips])
    trips = np.ceil(wanted).astype(np.int64).clip(2 * network.minutes) + network.bounds.low.sum(axis=1)
    return trips.clip(network.bounds.least, network.bounds.most)
