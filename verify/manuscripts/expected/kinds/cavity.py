r"""An equation between a random model's order parameters, which its derived cavity solution must meet.

    q = \frac{\sigma^2 q}{u^2} w_2(\Delta)        \sigma_c = \frac{\sqrt 2}{1 + \gamma}

The sides are compared at stable solutions, or for a threshold at solutions that are just losing stability.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ....evaluation.evaluate import compile_numpy
from ....model.reading.chains import Chain
from ....model.reading.facts import FactIndex
from ....model.stated.equations import ModelEquations, ModelRule
from ....notation.building import ZERO
from ....notation.queries import is_call, name_of, parts, rewritten
from ....notation.tree import (
    Call,
    Indexed,
    Name,
    Node,
    Number,
    Reduction,
    Relation,
    kept_on_node,
    names,
)
from ...obligations import Answer, Judgements, Posed
from ..closing import Closer, key_of
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers
from ..limits import orders_in
from ..models import SpokenModel, models_of
from ..points import Points
from ..reasons import Computed, Expected
from ..sources import Statement, is_approximate, statement_of, unsettled_links, words_of
from ..terms import NotClosed

_THRESHOLD = re.compile(r"stab(?:le|ility)|diverg|critical|transition|threshold|is lost|marginal|onset|chao")
_ANOTHER = re.compile(r"\bMay\b|Wigner|feasib|unbounded|Hopf|naive|without extinction|all species")
_MARKED = re.compile(r"(.+)_(?:c|crit)")
# The solution has about six digits.
_SAME, _DIFFERENT = 2e-5, 2e-3
_Values = Mapping[str, np.ndarray]


@np.errstate(all="ignore")
def _outcome(sides: list[Node], values: _Values) -> Literal["agrees", "differs", "unclear"]:
    if not values or any(name not in values for side in sides for name in names(side)):
        return "unclear"
    left, right = (compile_numpy(side)(values) + 0 * next(iter(values.values())) for side in sides)
    gaps = np.abs(left - right) / (1 if ZERO in sides else np.abs(left) + np.abs(right))
    if len(gaps) > 1 and gaps.max() < _SAME:
        return "agrees"
    return "differs" if len(gaps) > 1 and gaps.min() > _SAME and gaps.max() > _DIFFERENT else "unclear"


@dataclass(frozen=True, kw_only=True)
class CavityEquation:
    """cases: the values that its sentence gives to parameters. vanishing: those last said to be 0."""

    statement: Statement
    model: SpokenModel
    cases: tuple[tuple[str, float], ...]
    vanishing: frozenset[str]
    speaks_of_a_threshold: bool

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, self._closer, self._compared)

    def _closer(self) -> Closer:
        """A symbol means what it was first defined as, since a later formula may hold only in one case."""
        usual = self.model.closer(self.statement)
        first = {
            key: min(own, key=lambda each: each.source)
            for key, found in usual.formulas.items()
            if (own := [e for e in found if not (usual.sources[e.source].is_case or _has_a_sum(e.body))])
        }
        closer = Closer(usual.sources, kept={*usual.kept, *self.model.equations.parameters}, chosen=first)
        closer.written = usual.written
        return closer

    def _site_mean(self, node: Call) -> Node | None:
        """An average of a function of one site, in the model's own indices."""
        model = self.model.equations
        indexed = {
            r.name: r.subscripts for r in (*model.rates, *model.laws, *model.definitions) if r.subscripts
        }
        members = {
            each for each in parts(node) if isinstance(each, Name | Indexed) and name_of(each) in indexed
        }
        labels, ranges = {getattr(e, "indices", ()) for e in members}, {indexed[name_of(e)] for e in members}
        known = set(names(rewritten(node, lambda each: ZERO if each in members else None)))
        if (
            len(labels) != 1
            or len(ranges) != 1
            or len(over := ranges.pop()) != 1
            or known - {*model.parameters}
        ):
            return None
        body = rewritten(node.arguments[0], lambda e: Indexed(name_of(e), over) if e in members else None)
        return Call("mean", (body, *over))

    def _closed(self, closer: Closer, step: Relation) -> tuple[list[Node], list[ModelRule], list[str]]:
        """Its sides, the averages that they name, and the symbols that it marks as critical."""
        model, means, marked = self.model.equations, {}, []

        def plain(node: Node) -> Node | None:
            if isinstance(node, Call) and is_call(node, "mean") and (found := self._site_mean(node)):
                return Name(means.setdefault(found, f"average_{len(means) + 1}"))
            key = key_of(node) if isinstance(node, Name | Indexed) else ""
            if key not in model.parameters and (match := _MARKED.fullmatch(key)):
                marked.append(match[1])
                return Name(match[1])
            return None

        sides = [rewritten(side, plain) for side in self.model.naming.translated(step).sides]
        rules = [ModelRule(name, (), tree, None) for tree, name in means.items()]
        return [closer.closed(side) for side in sides], rules, marked

    def _compared(self, closer: Closer, _: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        sides, means, marked = self._closed(closer, step)
        model, used = self.model.equations, {name for side in sides for name in names(side)}
        observed = used - {*model.parameters}
        is_known = observed <= {rule.name for rule in (*model.observables, *means)}
        if model.size in used or not is_known or not (observed or marked):
            raise NotClosed
        # SymPy and SciPy are loaded only for a step that closes.
        from ..cavity_points import derived_lines, generic_points, solutions

        def with_means(own: ModelEquations) -> ModelEquations:
            return replace(own, observables=(*own.observables, *means))

        def values(own: ModelEquations, moved: str | None, *more: tuple[str, float]) -> _Values:
            points = generic_points(own, (*self.cases, *more), self.vanishing - used, moved)
            return solutions(with_means(own), points) if points else {}

        critical = next((name for name in marked if name in model.parameters), "")
        # Where a threshold is spoken of, the equation may still be one that holds everywhere.
        ways = [critical] if marked else [None, critical] if self.speaks_of_a_threshold else [None]
        for moved in ways:
            if (outcome := _outcome(sides, values(model, moved))) != "differs":
                return Comparison(outcome, Expected.CAVITY if moved is None else Expected.CAVITY_BOUNDARY)
        if only_if_agrees:
            return UNCLEAR
        moved = ways[-1]
        absent = (name for name in model.parameters if name not in (*used, model.size, *dict(self.cases)))
        special = ((model, moved, (name, value)) for name in absent for value in (0.0, 1.0, -1.0))
        others = [*((each, moved) for each in self.model.readings[1:]), (model, critical), *special]
        if any(_outcome(sides, values(*each)) == "agrees" for each in others):
            return FITS
        first = {name: own[0] for name, own in values(model, moved).items()}
        where = tuple(Computed.VALUE(Name(n), f"{first[n]:.4g}") for n in model.parameters if n in first)
        found = Computed.SIDES(where, *(f"{np.real(compile_numpy(side)(first)):.5g}" for side in sides))
        shown = observed - {rule.name for rule in means} or observed
        lines = derived_lines(with_means(model), first, shown if moved is None else ())
        expected = Expected.CAVITY if moved is None else Expected.CAVITY_BOUNDARY
        return Comparison("differs", expected, Computed.DERIVED(found, *lines), is_firm=False)


def _has_a_sum(tree: Node) -> bool:
    return any(isinstance(part, Reduction) for part in parts(tree))


def _settings(chains: list[Chain], model: SpokenModel) -> Iterator[tuple[str, float | None]]:
    """In reading order, each value that is given to a parameter. It is None after a bound or a formula."""
    for relation in (model.naming.translated(each.relation) for each in chains if each.relation):
        (left, right), sign = relation.sides[:2], relation.operators[0]
        if isinstance(left, Name) and left.name in model.equations.parameters:
            # The limit from above, as it is read.
            right = ZERO if right == Call("max", (ZERO, ZERO)) else right
            yield left.name, float(right.value) if isinstance(right, Number) and sign in ("=", "->") else None


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    links = [each for each in unsettled_links(chain, judged) if each.step.operators[0] == "="]
    links = [each for each in links if not (orders_in(each.step) or _has_a_sum(each.step))]
    if not links or chain.statement.defines or not _sums_a_matrix(index) or is_approximate(index, chain):
        return None
    model = next((each for each in models_of(index, chain) if each.equations.has_random_matrix), None)
    if model is None or model.is_varied or model.equations.until == "stop":
        return None
    statement, facts = statement_of(index, chain, links)
    own = [fact.chain for fact, source in zip(facts, statement.sources, strict=True) if source.is_own]
    recent = " ".join([each.before for each in index.formulas[: chain.formula + 1] if each.display][-2:])
    is_marked = any(
        map(_MARKED.fullmatch, (key_of(p) for p in parts(links[0].step) if type(p) in (Name, Indexed)))
    )
    # A paper may have other thresholds, and one of them may be a small edit away from this one.
    is_another = _ANOTHER.search(recent) or (is_marked and not _THRESHOLD.search(recent))
    obligation = CavityEquation(
        statement=replace(statement, may_convict=statement.may_convict and not is_another),
        model=model,
        cases=tuple(
            (name, value) for name, value in dict(_settings(own, model)).items() if value is not None
        ),
        vanishing=frozenset(
            n for n, v in dict(_settings([*index.chains[: chain.number]], model)).items() if v == 0
        ),
        speaks_of_a_threshold=bool(_THRESHOLD.search(words_of(index, chain))),
    )
    return Posed(obligation, facts, SECONDS * len(links))


@kept_on_node
def _sums_a_matrix(index: FactIndex) -> bool:
    """A quick test, which spares other papers the search for a model."""
    sums = (part for each in index.displayed if each.relation for part in parts(each.relation))
    bodies = (part.body for part in sums if isinstance(part, Reduction))
    return any(isinstance(part, Indexed) and len(part.indices) == 2 for part in parts(*bodies))
