"""Hypothesis looks for the largest discrepancy, and shrinks a failure to a simple point."""

import gc
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from math import isnan
from typing import Any, cast

import hypothesis
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.errors import Unsatisfiable

from ..problem.space import Axis, Point, Space

# Every integer drawn here is below 100 in size. Hypothesis mixes larger constants from the source of
# whatever modules are loaded into its choices, and the points would then depend on the user's code.
_LARGEST = 99
_SHRINK_STEPS = 5


class _Failing(Exception):
    pass


@cache
def _write_no_files() -> None:
    """Hypothesis would collect the constants of the loaded modules, and keep them in a folder."""
    if "pytest" not in sys.modules and "HYPOTHESIS_STORAGE_DIRECTORY" not in os.environ:
        set_hypothesis_home_dir(os.devnull)
        if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
            vars(providers)["is_local_module_file"] = lambda path: False


@contextmanager
def _heap_hidden() -> Iterator[None]:
    """Hypothesis collects all garbage once in each thread, which takes half a second in a long run."""
    is_ours = not gc.get_freeze_count()
    if is_ours:
        gc.freeze()
    try:
        yield
    finally:
        if is_ours:
            gc.unfreeze()


def _run(strategy: Any, test: Callable[[Any], None], seed: int, examples: int, *phases: Any) -> None:
    _write_no_files()
    crashes: list[Exception] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        phases=(hypothesis.Phase.generate, *phases),
        database=None,
        deadline=None,
        verbosity=hypothesis.Verbosity.quiet,
        suppress_health_check=cast(Any, list(hypothesis.HealthCheck)),
        report_multiple_bugs=False,
    )
    @hypothesis.given(strategy)
    def explore(drawn: Any) -> None:
        if crashes:
            return
        try:
            test(drawn)
        except (_Failing, hypothesis.errors.UnsatisfiedAssumption):
            raise
        except Exception as error:
            # Held back, or Hypothesis would shrink and replay a crash as if it were a counterexample.
            crashes.append(error)

    with _heap_hidden(), suppress(_Failing, Unsatisfiable):
        explore()
    if crashes:
        raise crashes[0]


def _values(axis: Axis) -> st.SearchStrategy[Any]:
    if not axis.is_range:
        return st.sampled_from(axis.spread(_LARGEST))
    index = st.integers(-axis.simplest, len(axis.values) - 1 - axis.simplest).map(axis.simplest.__add__)
    return index.map(axis.values.__getitem__)


def scout(
    space: Space,
    discrepancy: Callable[[Point], float],
    *,
    seed: int,
    examples: int,
    first: Sequence[Point] = (),
) -> list[Point]:
    """The points of `first` and those that Hypothesis tried in climbing `discrepancy`, the worst first."""
    scores: dict[tuple[Any, ...], float] = {}
    names = [axis.name for axis in space.axes]

    def scored(point: Point) -> float:
        if (values := tuple(point.values())) not in scores:
            score = discrepancy(point)
            scores[values] = 1e12 if isnan(score) else min(max(score, -1e12), 1e12)
        return scores[values]

    def test(values: tuple[Any, ...]) -> None:
        point = dict(zip(names, values, strict=True))
        hypothesis.assume(space.admits(point))
        hypothesis.target(scored(point))

    for point in filter(space.admits, first):
        scored(point)
    strategy = st.tuples(*map(_values, space.axes))
    _run(strategy, test, seed, examples, hypothesis.Phase.target)
    return [dict(zip(names, values, strict=True)) for values in sorted(scores, key=lambda v: -scores[v])]


def shrink(space: Space, failure: Point, fails: Callable[[Point], bool], *, seed: int, tries: int) -> Point:
    """A point with simpler values that still `fails`, after asking about at most `tries` others."""
    routes = {axis.name: _route(axis, failure[axis.name]) for axis in space.ranges}
    known = {tuple(failure.values()): True}
    simplest = [failure]

    def test(steps: tuple[int, ...]) -> None:
        moved = {
            name: r[min(step, len(r) - 1)] for (name, r), step in zip(routes.items(), steps, strict=True)
        }
        point = failure | moved
        key = tuple(point.values())
        if key not in known:
            known[key] = len(known) <= tries and space.admits(point) and fails(point)
        if known[key]:
            # Hypothesis replays its smallest failure last.
            simplest[0] = point
            raise _Failing

    if any(len(route) > 1 for route in routes.values()):
        _run(st.tuples(*[st.integers(0, _LARGEST)] * len(routes)), test, seed, 50, hypothesis.Phase.shrink)
    return simplest[0]


def _route(axis: Axis, value: float) -> list[Any]:
    """A few lattice values that lead from the simplest one to `value`."""
    start = axis.values[axis.simplest]
    between = [v for v in axis.values if min(start, value) <= v <= max(start, value) and v != value]
    return [*Axis(axis.name, tuple(between[:: 1 if start < value else -1])).spread(_SHRINK_STEPS), value]
