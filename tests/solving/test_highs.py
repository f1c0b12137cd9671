"""Any PuLP problem in HiGHS: what it found, what it proved, and what went wrong."""

import math
from concurrent.futures import ThreadPoolExecutor

import pulp
import pytest

from busplan.solving.highs import LoadedProblem, SolverError


def solve(problem, seconds=math.inf):
    return LoadedProblem(problem).solve(problem.objective, seconds, {})


def buses(most=None):
    """Buses of 70 at 5 and of 45 at 4 for 200 riders: three large ones cost 15, and with the fixed 1 that is 16."""
    problem = pulp.LpProblem("buses")
    large, small = (problem.add_variable(name, 0, most, pulp.LpInteger) for name in ("large", "small"))
    problem += 5 * large + 4 * small + 1
    problem += 70 * large + 45 * small >= 200
    return problem, large, small


def test_a_solution_reaches_the_variables_and_counts_the_constant():
    problem, large, small = buses()
    assert solve(problem) == ("optimal", 16, 16)
    assert (large.value(), small.value()) == (3, 0)


def test_no_solution_is_told_from_no_time():
    problem, large, _ = buses(most=1)
    assert solve(problem) == ("infeasible", math.inf, math.inf)
    assert large.value() is None
    assert solve(buses()[0], seconds=0)[:2] == ("stopped", math.inf)


@pytest.mark.parametrize("weight", [-1, 1e30])
def test_a_failure_is_an_error(weight):
    """One problem is unbounded, and the other has a number too large for HiGHS."""
    problem, large, small = buses()
    problem.setObjective(-1 * large)
    problem += weight * small + large >= 0
    with pytest.raises(SolverError):
        solve(problem)


def test_a_callers_own_solves_with_two_threads_work_before_and_after():
    def caller():
        theirs = [buses()[0].solve(pulp.HiGHS(msg=False, threads=2))]
        ours = solve(buses()[0]).value
        return ours, [*theirs, buses()[0].solve(pulp.HiGHS(msg=False, threads=2))]

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(caller).result() == (16, [pulp.LpStatusOptimal] * 2)
