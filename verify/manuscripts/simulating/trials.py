"""Decides whether one step agrees with the simulation, and looks for its repair if it does not."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import inf, isfinite
from typing import Literal

from ...edits.neighbours import Edit
from ...model.meanings.choices import Undetermined
from ...model.meanings.circumstances import Circumstances, Standing
from ...model.meanings.terms import NOW
from ...model.meanings.vocabulary import Vocabulary
from ...model.reading.chains import Chain
from ...notation.building import ONE, over
from ...notation.tree import Name, Node, Relation, Sum, children, names
from .laboratory import Laboratory
from .near_edits import Gauge, Misfits, edits_of, surviving
from .points import FINITE_SIZE, Region
from .posing.readings import Leaf, Test
from .probes import Point, Probe, free_values, probes_of
from .quantities import value_of

# A slip with no repair is beyond the first. Draws aim at that, and at the second if near edits need it.
COARSE, _FINE = 0.05, 0.015
# Where draws are too dear for that, a step may hold with an interval that reaches this far.
_WIDEST = 0.1
# How far an exact equation may be from the simulation: with a time step or a limit, and with neither.
_BIASED, _UNBIASED = 0.01, 1e-6
# An edit mends an approximation if it leaves this share of the gap, or this much.
_ROUGH_SHARE, _ROUGH = 1 / 6, 0.02
# The chance of an accidental fit, for a repair to show a slip, and for it to be suggested.
CONVINCING, _SUGGESTIVE = 0.03, 0.2
_CANDIDATES, _MOST_REPAIRS, _ALTERNATIVE = 4, 3, 1.2
_MOST_OFFERED = 8

Finding = Literal["agrees", "differs", "undecided", "undefined"]


@dataclass
class Bench:
    """All that the trials of one model share. `pool` has the leaves of all steps, for edits to draw on.

    proved: the links that algebra confirms, whose status no near edit could change.
    """

    vocabulary: Vocabulary
    laboratory: Laboratory
    region: Region
    point: Point
    given: Point
    proved: Collection[tuple[Chain, int]] = ()
    pool: dict[str, Leaf] = field(default_factory=dict)

    def home(self, circumstances: Circumstances, *, is_in_its_case: bool) -> Point:
        return self.region.in_case(self.point, circumstances, with_values=is_in_its_case)

    def roots(self, variant: int, circumstances: Circumstances, is_in_its_case: bool) -> tuple[int, bool]:
        found = self.laboratory.apparatus[variant].roots(
            self.home(circumstances, is_in_its_case=is_in_its_case)
        )
        return len(found.states), found.are_all


class Trial:
    """One test, at the given point and at two more: on the way to its limit, or else nearby.

    Raises `Undetermined` if it cannot be measured.
    """

    def __init__(self, test: Test, bench: Bench, link: int) -> None:
        self._is_proved = (test.chain, link) in bench.proved
        self.test, self._bench, vocabulary = test, bench, bench.vocabulary
        self.home = bench.home(test.circumstances, is_in_its_case=test.is_in_its_case)
        self._free = free_values(test, vocabulary, self.home, bench.given)
        self._small, self.standing = list(test.circumstances.small), test.standing
        self.is_circular = all(each.is_circular() for each in self._dry())
        if (size := vocabulary.size) and any(each.needs_a_size() for each in self._dry()):
            self.home = {**self.home, size: bench.given.get(size, inf)}
            self.home[size] = FINITE_SIZE if self.home[size] == inf else self.home[size]
            self._small.append(over(ONE, Name(size)))
            self.standing = max(self.standing, Standing.LOOSE)
        self._probes: dict[int, list[Probe]] = {}
        self.gauges: dict[Probe, Gauge] = {}

    def _dry(self) -> list[Probe]:
        return probes_of(self.test, self._bench.vocabulary, self.home, self._free)

    def announce(self) -> None:
        """Tells the laboratory what it will measure, so that one run serves all steps."""
        for probe in self._dry():
            self._bench.laboratory.expect(probe)

    @cached_property
    def sites(self) -> list[tuple[Point, list[dict[str, float]]]]:
        """Each point, with the values of the free names there."""
        test, region, circumstances = self.test, self._bench.region, self.test.circumstances
        vocabulary, kept = (
            self._bench.vocabulary,
            [name for name, _ in circumstances.values if test.is_in_its_case],
        )
        held = [leaf.tree for leaf in test.leaves.values() if not vocabulary.is_random(leaf.tree)]
        in_time = [each for each in self._small if NOW.name in names(each)]
        small = [each for each in self._small if each not in in_time]
        found = [(self.home, self._free)]
        for rank in (1, 2):
            near = region.nearby(
                self.home, rank, circumstances.bounds, [*kept, *(names(e)[0] for e in small)]
            )
            if near or small:
                point = region.towards(near or self.home, small, held, rank / 2)
                own = (
                    free_values(test, vocabulary, point, self._bench.given)
                    if vocabulary.whole or small
                    else self._free
                )
                found.append((point, [_later(each, test, in_time, point, rank) for each in own]))
        return found

    @cached_property
    def is_in_a_limit(self) -> bool:
        there = {**self.sites[-1][0], **self.sites[-1][1][0]}
        here = {**self.home, **self._free[0]}
        return any(abs(value_of(each, there)) < 0.7 * abs(value_of(each, here)) for each in self._small)

    @property
    def deciding(self) -> int:
        return len(self.sites) - 1 if self.is_in_a_limit else 0

    def probes(self, site: int) -> list[Probe]:
        if site not in self._probes:
            laboratory, (point, free) = self._bench.laboratory, self.sites[site]
            self._probes[site] = []
            with suppress(Undetermined):
                found = probes_of(
                    self.test,
                    self._bench.vocabulary,
                    point,
                    free,
                    partial(laboratory.pilot, self.test.variant),
                )
                for probe in found:
                    laboratory.expect(probe)
                self._probes[site] = found
        return self._probes[site]

    def _gauge(self, probe: Probe, site: int, rtol: float, judged: Relation | None = None) -> Gauge:
        judged, beside = judged or self.test.skeleton, len(self.probes(site))
        # What algebra confirms gets the full budget only once its first look has shown a gap.
        decides = site == self.deciding and (probe in self.gauges or not self._is_proved)
        return self._bench.laboratory.gauge(probe, self.home, judged, rtol, beside=beside, decides=decides)

    def _is_beyond(self, gauge: Gauge, rtol: float) -> bool:
        """Whether a gap that a line in 1/size showed is still there with a claim's limit."""
        if self._bench.vocabulary.size is None or isfinite(gauge.probe.point[self._bench.vocabulary.size]):
            return True
        beside = len(self.probes(self.deciding))
        sure = self._bench.laboratory.gauge(
            gauge.probe, self.home, self.test.skeleton, rtol, beside=beside, decides=True, refutes=True
        )
        return is_usable(sure) and sure.finding.status == "outside"

    def measured(self, site: int, rtol: float | None = None) -> list[Gauge]:
        for probe in self.probes(site):
            if rtol or probe not in self.gauges:
                self.gauges[probe] = self._gauge(probe, site, rtol or COARSE)
        return [self.gauges[probe] for probe in self.probes(site)]

    @cached_property
    def slack(self) -> float:
        """How far from the simulation it may be, and still agree."""
        vocabulary = self._bench.vocabulary
        origins = {each.course.origin for probe in self._dry() for each in probe.quantities.values()}
        is_exact = origins == {"root"} or (
            origins <= {"start", "root"} and (vocabulary.counts or vocabulary.has_steps)
        )
        is_sloped = any(each.by for probe in self._dry() for each in probe.quantities.values())
        if self.standing != Standing.EXACT and (
            vocabulary.has_chance or self._small or self.test.skeleton.operators == ("~",)
        ):
            return COARSE
        return _UNBIASED if is_exact and not is_sloped and self.test.kind == "values" else _BIASED

    def finding(self, site: int) -> Finding:
        gauges = self.measured(site)
        if not gauges:
            return "undecided"
        for gauge in [
            each for each in gauges if is_usable(each) and each.finding.near > self.slack * each.scale
        ]:
            if gauge.finding.status != "outside":
                gauge = self._gauge(gauge.probe, site, self.slack)
            if gauge.finding.status == "outside":
                self.gauges[gauge.probe] = gauge
                return "differs" if self._is_beyond(gauge, self.slack) else "undecided"
        if all(each.finding.status == "undefined" for each in gauges):
            return "undefined"
        return "agrees" if all(map(self._agrees, gauges)) else "undecided"

    def _agrees(self, gauge: Gauge) -> bool:
        near, far = gauge.finding.near, gauge.finding.far
        return is_usable(gauge) and near <= self.slack * gauge.scale and far <= _WIDEST * gauge.scale

    @property
    def is_gross(self) -> bool:
        return any(
            is_usable(each) and each.finding.near > COARSE * each.scale and self._is_beyond(each, COARSE)
            for each in self.measured(self.deciding)
        )

    @property
    def gap(self) -> float:
        """The largest relative one at the deciding point."""
        return max(
            (each.finding.gap / each.scale for each in self.measured(self.deciding) if is_usable(each)),
            default=inf,
        )

    @property
    def usable(self) -> list[Gauge]:
        return [each for each in self.gauges.values() if is_usable(each)]

    def _edits(self, sides: Sequence[int], *, inserting: bool) -> list[Edit]:
        test, vocabulary = self.test, self._bench.vocabulary
        leaves = {
            name: Leaf(Name(name), Name(name)) for name in vocabulary.ordered if name != vocabulary.size
        }
        known = {leaf.tree for leaf in test.leaves.values()}
        probes = [probe for own in self._probes.values() for probe in own]
        self.offered: dict[str, Leaf] = {}
        for name, leaf in (
            {leaf.tree: (name, leaf) for name, leaf in (leaves | self._bench.pool).items()}
        ).values():
            is_new = (
                name not in test.leaves
                and leaf.tree not in known
                and len(self.offered) < _MOST_OFFERED + len(leaves)
            )
            if is_new and all(probe.offer(name, leaf) for probe in probes):
                self.offered[name] = leaf
        # An edit of a symbol that only a sentence explains would show that the sentence was misread.
        is_named = len(names(test.skeleton.sides[0])) == 1 and any(
            each.noun and use and use.defined and use.defined.chain is test.chain
            for each, use in test.used.items()
        )
        sides = [1] if is_named or (test.kind != "values" and not test.unknown) else sides
        symbols = [*(name for name in names(test.skeleton) if name in test.leaves), *self.offered]
        measured = [
            name for name, leaf in {**test.leaves, **self.offered}.items() if vocabulary.is_random(leaf.tree)
        ]
        return edits_of(test.skeleton, symbols, sides, measured, inserting=inserting)

    def written(self, edit: Edit) -> Edit:
        """In the author's own symbols."""
        test = replace(self.test, leaves={**self.test.leaves, **self.offered})
        return replace(edit, relation=test.written(edit.relation))

    def power(self, sides: Sequence[int]) -> tuple[int, Edit | None] | None:
        """How many near edits it has, and one that agrees as well. None if it differs at another point."""
        others = [site for site in range(len(self.sites)) if site != self.deciding]
        if self._is_proved:
            differs = not self.is_in_a_limit and any(self.finding(site) == "differs" for site in others[:1])
            return None if differs else (0, None)
        for site in range(len(self.sites)):
            self.probes(site) if site in (self.deciding, *others[:1]) else None
        edits = left = self._edits(sides, inserting=False)
        for rank, site in enumerate(others):
            if rank and not left:
                break
            for probe in self.probes(site):
                for name, leaf in self.offered.items():
                    probe.offer(name, leaf)
            if self.finding(site) == "differs" and not self.is_in_a_limit:
                return None
            left = surviving(left, self.usable, is_rough=self.slack == COARSE)
        left = left if others else surviving(left, self.usable, is_rough=self.slack == COARSE)
        # Two symbols that agree wherever they are measured are equal, and either may be written.
        left = [
            edit for edit in left if edit.kind != "symbol" or len(self._probes) < 3 or self._is_of_zero(edit)
        ]
        if left and self._bench.vocabulary.has_chance and any(not self._is_of_zero(edit) for edit in left):
            self.measured(self.deciding, _FINE)
            if self.finding(self.deciding) == "differs":
                return None
            left = surviving(left, self.usable, is_rough=self.slack == COARSE)
        return len(edits), next(iter(left), None)

    def _is_of_zero(self, edit: Edit) -> bool:
        """Whether it changes nothing at all here, as an edit of a term that is 0 does."""
        return all(
            abs(each.gaps(edit.relation)[0] - each.original[0]) <= 1e-9 * each.scale for each in self.usable
        )

    def repairs(self, sides: Sequence[int]) -> tuple[list[Edit], float]:
        """The edits that mend it at every point, and the chance that the first does so by accident."""
        sites = range(self.is_in_a_limit, len(self.sites))
        gauges = [each for site in sites for each in self.measured(site) if is_usable(each)]
        is_rough = self.slack == COARSE
        edits = [each for each in self._edits(sides, inserting=True) if not (is_rough and _refines(each))]
        misfits = Misfits(edits, gauges, _ROUGH if is_rough else self.slack, _ROUGH_SHARE * is_rough)
        fitting = list(filter(misfits.fits, edits)) if gauges else []
        for _ in range(_CANDIDATES):
            if not fitting:
                break
            best, rtol = fitting[0], min(max(self.gap / 3, 2 * _BIASED), 2 * COARSE)
            with suppress(Undetermined):
                sharp = (
                    self._gauge(probe, site, rtol, best.relation)
                    for site in sites
                    for probe in self.probes(site)
                )
                misfits = replace(misfits, gauges=[each for each in sharp if is_usable(each)])
            if (
                not (fitting := list(filter(misfits.fits, fitting)) if misfits.gauges else [])
                or fitting[0] is not best
            ):
                continue
            chance = misfits.chance(best)
            alike = [each for each in fitting if each.cost <= best.cost + _ALTERNATIVE][:_MOST_REPAIRS]
            return (alike if chance <= _SUGGESTIVE else []), chance
        return [], 1.0

    def is_mended_as(self, other: Test) -> bool:
        """Whether the same step fits what was measured, with the leaves of another reading."""
        for gauge in self.usable:
            probe = replace(
                gauge.probe, shape=replace(gauge.probe.shape, test=other), closed=dict(gauge.probe.closed)
            )
            if not all(probe.offer(n, leaf) for n, leaf in other.leaves.items() if n in probe.closed):
                return False
            gaps = replace(gauge, probe=probe).gaps(other.skeleton)
            # An edit that only blurs the comparison mends nothing.
            width = min(gauge.width(gaps), max(2 * gauge.finding.width, abs(gauge.original[0]) / 4))
            if not abs(gaps[0]) <= width + max(self.slack, _BIASED) * gauge.scale:
                return False
        return bool(self.usable)


def is_usable(gauge: Gauge) -> bool:
    finding = gauge.finding
    return bool(finding.evidence) and not finding.result.reason and isfinite(finding.width + gauge.scale)


def _refines(edit: Edit) -> bool:
    """Whether it adds a term or a bracket. That may only restore what an approximation left out."""
    node = edit.relation
    for position in edit.path:
        node = children(node)[position]
    return edit.change.startswith(("add", "subtract")) or (edit.kind == "factor" and isinstance(node, Sum))


def _later(
    values: Mapping[str, float], test: Test, small: Sequence[Node], point: Point, rank: int
) -> dict[str, float]:
    """With its times moved towards a limit of short or of long times."""
    for tree in small:
        before, after = (abs(value_of(tree, {**point, NOW.name: t})) for t in (1.0, 2.0))
        factor = 5.0 ** (rank if after < before else -rank)
        return {n: x * factor if test.free.get(n) == "time" else x for n, x in values.items()}
    return dict(values)


def trials_of(tests: Iterator[Test | None], bench: Bench, link: int) -> Iterator[Trial | None]:
    for test in tests:
        with suppress(Undetermined):
            trial = test and Trial(test, bench, link)
            if trial:
                trial.announce()
            yield trial
