"""Sets up one model of a manuscript: its simulators, and the parameters at which it behaves."""

from itertools import islice
from math import inf, isclose, isfinite

import numpy as np

from ...errors import EcoverifyError
from ...notation.queries import difference, parts
from ...notation.tree import Name, Node, Relation, Sum, names
from ...problem.space import describe
from ...reasons import Reason
from .apparatus import Apparatus
from .points import Region
from .probes import Point
from .quantities import value_of
from .reasons import Measured
from .survey import Subject, equations_of

# So many generic points are looked at for a positive fixed point, and so many are run.
_LOOKED_AT, _RUN = 40, 6
# A mean count between these is neither nearly always 0 nor dear to simulate.
_FEWEST, _MOST = 2, 200
# A size below this is the model's own, and stands for no limit.
_LARGE = 16
# The draws and the size with which a point is tried.
_TRIAL_DRAWS, _TRIAL_SIZE = 16, 128


class Setup:
    """`given` are the values that the user chose. There is an apparatus for each reading of the model."""

    def __init__(self, subject: Subject, given: Point) -> None:
        self._subject, self._poser, self._given = subject, subject.poser, given
        found, self._vocabulary = subject.found, subject.poser.vocabulary
        readings = [subject.equations, *(equations_of(found, table) for _, table in found.rivals)]
        self.apparatus = [Apparatus(each, self._vocabulary, self._conserved()) for each in readings]
        self.region = Region(self._vocabulary, found.conditions, lambda point: not self._refusal(point))

    def _behaves(self, point: Point) -> bool:
        """Whether a few runs all come to rest or become stationary, if the model is meant to."""
        if self._subject.found.table.get("until") not in ("rest", "stationary"):
            return True
        model, size = self.apparatus[0].model, self._vocabulary.size
        point = {**point, size: min(point[size], _TRIAL_SIZE)} if size else point
        return not model.simulate(np.random.default_rng(0), _TRIAL_DRAWS, point, frozenset())["outcome"].any()

    def _refusal(self, point: Point) -> str | None:
        model = self.apparatus[0].model
        finite = {
            name: model.sizes[0] if value == inf and name == model.size else value
            for name, value in point.items()
        }
        for name, value in finite.items():
            if not isfinite(value) or (model.parameter(name).integer and (value % 1 or value < 1)):
                return f"{name} must be a {'whole number, 1 or more' if isfinite(value) else 'finite number'}"
        return model.validate(finite)

    def _conserved(self) -> list[Node]:
        """The totals that the text fixes, as in S + I + R = N."""
        vocabulary, found = self._vocabulary, []
        for chain in (each for each in self._poser.index.chains if each.length == 1):
            match self._poser.expanded(chain.link(0), chain):
                case Relation((Sum() as total, value) | (value, Sum() as total), ("=",)):
                    is_plain = all(
                        isinstance(p, Sum) or (isinstance(p, Name) and p.name in vocabulary.variables)
                        for p in parts(total)
                    )
                    if is_plain and len(names(total)) > 1 and set(names(value)) <= vocabulary.parameters:
                        found.append(difference(total, value))
        return found

    def _derived(self) -> dict[str, Node]:
        """The given names that the text defines from the parameters."""
        vocabulary, chains = self._vocabulary, self._subject.chains
        others = [name for name in self._given if name not in vocabulary.parameters] if chains else []
        trees = {name: self._poser.expanded(Name(name), chains[-1]) for name in others}
        return {
            n: tree
            for n, tree in trees.items()
            if tree and names(tree) and set(names(tree)) <= vocabulary.parameters
        }

    def _is_lively(self, point: Point) -> bool:
        """Whether it has a fixed point at which every variable is there, in numbers that are cheap."""
        if not self._vocabulary.has_drift:
            return True
        least, most = (_FEWEST, _MOST) if self._vocabulary.counts else (1e-2, 1e2)
        return any(least <= min(each) and max(each) <= most for each in self.apparatus[0].roots(point).states)

    def point(self) -> tuple[Point, tuple[str, ...], tuple[Reason, ...]]:
        """The values, which of them were chosen here, and where the given ones could not be met."""
        vocabulary, derived, size = self._vocabulary, self._derived(), self._vocabulary.size
        given = {name: value for name, value in self._given.items() if name in vocabulary.parameters}
        given |= {size: inf} if size and given.get(size, inf) >= _LARGE else {}
        chosen = tuple(name for name in vocabulary.ordered if name not in given)
        wanted = {tree: self._given[name] for name, tree in derived.items()}
        points = [
            self.region.matched(each, chosen, wanted) if wanted else each
            for each in islice(self.region.candidates(given), _LOOKED_AT)
        ]
        if not points:
            cause = self._refusal({**dict.fromkeys(vocabulary.ordered, 0.5), **given}) if not chosen else None
            if chosen or cause:
                raise EcoverifyError(
                    f"it cannot be run at {describe(given)}: {cause}"
                    if cause
                    else "no values of its parameters meet its conditions. Give some with --at"
                )
            points = [{name: given[name] for name in vocabulary.ordered}]
        if len(points) > 1:
            points = list(islice(filter(self._is_lively, points), _RUN)) or points[:_RUN]
            points = [next(filter(self._behaves, points), points[0])]
        actual = {name: value_of(tree, points[0]) for name, tree in derived.items()}
        unmet = (
            Measured.NOT_AS_GIVEN(n, x, self._given[n])
            for n, x in actual.items()
            if not isclose(x, self._given[n], rel_tol=1e-3)
        )
        return (
            {n: int(x) if n in vocabulary.whole and x % 1 == 0 else x for n, x in points[0].items()},
            chosen,
            tuple(unmet),
        )
