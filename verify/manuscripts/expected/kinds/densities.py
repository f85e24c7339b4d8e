r"""A stationary density meets its Fokker-Planck or master equation, and its total is 1.

    p_s(x) = \frac{1}{Z} e^{-U(x)/D}

The equation is the one that the text states for that letter, or else the one that its model has.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ....evaluation.balls.scalars import shown
from ....model.finding.text.naming import indices_of
from ....model.reading.chains import Chain, subject
from ....model.reading.facts import Fact, FactIndex
from ....notation.building import ONE, TWO, over, plus, times
from ....notation.queries import difference, name_of, rewritten
from ....notation.tree import (
    Apply,
    Derivative,
    Indexed,
    Name,
    Node,
    Relation,
    names,
    negated,
    substituted,
)
from ....reasons import Reason
from ...obligations import Answer, Judgements, Posed
from ..algebra import derivation, symbol_for, tree_of
from ..averages.generator import Generator, generator_of, is_a_process, written_out
from ..averages.laws import is_one, supports
from ..closing import Closer
from ..judging import FITS, SECONDS, Comparison, answers, exactly
from ..models import SpokenModel, models_of
from ..points import Points
from ..reasons import Expected, Mismatch
from ..sources import Source, Statement, is_approximate, statement_of, unsettled_links, words_of
from ..terms import NotClosed

_STATIONARY = re.compile(
    r"(?:stationar\w+|steady[- ]state|equilibrium|invariant) (?:\w+ )?"
    r"(?:densit|distribut|solution|law|measure|probabilit)"
)
_OTHER = re.compile(r"quasi|condition|marginal|cumulative|generating|transform")
_TIMES = (Name("t"), Name("tau"))
_FARTHEST = 30


@dataclass(frozen=True, kw_only=True)
class StationaryDensity:
    """flow: the position of the source that is the stated equation. Without one there is a `model`."""

    statement: Statement
    flow: int | None
    model: SpokenModel | None
    is_normalised: bool

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        left, right = step.sides
        variables = _variables(left)
        closer = closer.keeping({*variables, name_of(left)})
        density = closer.closed(right, variables)
        if self.model is None:
            flows = [self._stated(closer, variables, density)]
        else:
            generators = list(map(generator_of, self.model.readings))
            own = [_variable_of(name, generators[0], self.model) for name in variables]
            density = written_out(
                generators[0].model, substituted(density, dict(zip(variables, map(Name, own), strict=True)))
            )
            closer.written.update(zip(own, map(Name, variables), strict=True))
            flows, variables = [_of_the_model(each, own, density) for each in generators], own
        expected = Expected.DENSITY(Expected.MODEL if self.model else Expected.STATED_FLOW)
        met = (
            exactly(points, plus(flow, density), density, expected, only_if_agrees=only_if_agrees)
            for flow in flows
        )
        found, skeleton = next(met), self._letters(closer, variables)
        foreign = [name for name in names(density) if name not in skeleton and points.depends(density, name)]
        if found.outcome == "differs":
            if any(each.outcome != "differs" for each in met):
                return FITS
            if any(points.depends(over(flows[0], density), name) for name in foreign):
                raise NotClosed
            is_firm = not any(name not in names(density) for name in skeleton) or bool(
                self.model and self.model.known
            )
            return replace(
                found, detail=Mismatch.NOT_STATIONARY, is_firm=is_firm, derive=self._derive(variables, step)
            )
        if found.outcome != "agrees" or foreign or step.operators == ("propto",):
            return found
        return self._normalised(points, variables, density, expected) if len(variables) == 1 else FITS

    def _letters(self, closer: Closer, variables: list[str]) -> set[str]:
        """Those of the equation."""
        if self.model is None:
            return {*variables, *names(self._stated(closer, variables, Name(variables[0])))}
        model = self.model.equations
        return {
            *variables,
            *(set(model.parameters) - {name for rule in model.start for name in names(rule.value)}),
        }

    def _stated(self, closer: Closer, variables: list[str], density: Node) -> Node:
        assert self.flow is not None
        change, flow = closer.sources[self.flow].relation.sides
        assert isinstance(change, Derivative)
        closer.used[self.flow] = None
        letter, own = name_of(change.body), _variables(change.body) or variables
        if len(own) != len(variables):
            raise NotClosed
        held = closer.keeping({*closer.kept, *own, *names(density)})

        def put_in(node: Node) -> Node | None:
            if not isinstance(node, Name | Indexed | Apply) or name_of(node) != letter:
                return None
            places = _places(node) or [Name(name) for name in own]
            if len(places) != len(variables) or getattr(node, "primes", 0):
                raise NotClosed
            return substituted(density, dict(zip(variables, places, strict=True)))

        found = held.closed(rewritten(flow, put_in), own)
        for name in names(density):
            # A letter that the density keeps is one that has no formula.
            found = substituted(found, {name: closer.closed(Name(name))}) if name not in own else found
        return substituted(found, dict(zip(own, map(Name, variables), strict=True)))

    def _normalised(
        self, points: Points, variables: list[str], density: Node, expected: Reason
    ) -> Comparison:
        ranges = list(supports(variables[0], density))
        if self.model:
            ranges = [each for each in ranges if each.counts == bool(self.model.equations.reactions)]
        totals = [each.total(ONE) for each in ranges]
        if any(is_one(points, each) for each in totals):
            return Comparison("agrees", expected)
        for total in totals:
            for sides in points.compared(total, ONE):
                return Comparison("differs", expected, Mismatch.TOTAL(shown(sides.left)), self.is_normalised)
        return FITS

    def _derive(self, variables: list[str], step: Relation) -> Callable[[], Node | None]:
        def shape() -> Node | None:
            if self.model is None or variables[1:]:
                return None
            generator = generator_of(self.model.equations)
            found = derivation(lambda sp: _shape(sp, generator, symbol_for(variables[0])))
            return found if found is None or step.operators == ("propto",) else times(Name("C"), found)

        return shape


def _shape(sp: Any, generator: Generator, x: Any) -> Any:
    """Where no probability flows: exp(∫ 2a/B)/B for a diffusion, and a product of ratios for single steps."""
    if not generator.jumps:
        drifts, factors = generator.diffusion
        spread = sum(own[x] ** 2 for own in factors)
        exponent = sp.integrate(sp.apart(2 * drifts[x] / spread, x), x)
        return sp.powsimp(sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand(exponent)))) / spread)
    up, down = (sp.Add(*(rate for rate, own in generator.jumps if own[x] == way)) for way in (1, -1))
    if any(abs(own[x]) != 1 for _, own in generator.jumps):
        raise NotClosed
    k = sp.Dummy(integer=True, positive=True)
    return sp.simplify(sp.product(up.subs(x, k - 1) / down.subs(x, k), (k, 1, x)))


def _of_the_model(generator: Generator, variables: list[str], density: Node) -> Node:
    """The rate at which the density changes."""
    if sorted(variables) != generator.names or generator.model.steps:
        raise NotClosed
    terms: list[Node] = []
    for rate, change in generator.jumps:
        flux = times(tree_of(rate), density)
        before = {x.name: tree_of(x - by) for x, by in change.items()}
        terms.append(difference(substituted(flux, before), flux))
    drifts, factors = generator.diffusion
    terms += [
        negated(Derivative(times(tree_of(drift), density), Name(x.name))) for x, drift in drifts.items()
    ]
    for own in factors:
        for x, y in ((x, y) for x in own for y in own if own[x] * own[y] != 0):
            body = over(times(tree_of(own[x] * own[y]), density), TWO)
            second = (
                Derivative(body, Name(x.name), TWO)
                if x == y
                else Derivative(Derivative(body, Name(x.name)), Name(y.name))
            )
            terms.append(second)
    return plus(*terms)


def _variable_of(letter: str, generator: Generator, model: SpokenModel) -> str:
    """The x of p(x) stands for X. With one variable, so does any letter that is no parameter."""
    name = model.naming.aliases.get(letter, letter)
    own = [each for each in generator.names if each == name] or [
        each for each in generator.names if each.lower() == name
    ]
    if not own and (generator.names[1:] or letter not in ("n", "x")):
        raise NotClosed
    return (own or generator.names)[0]


def _places(symbol: Node) -> list[Node]:
    arguments = symbol.arguments if isinstance(symbol, Apply) else ()
    return [each for each in arguments if each not in _TIMES] or list(indices_of(symbol))


def _variables(symbol: Node) -> list[str]:
    places = _places(symbol)
    return (
        [each.name for each in places if isinstance(each, Name)]
        if all(isinstance(p, Name) for p in places)
        else []
    )


def _flow(index: FactIndex, chain: Chain, letter: str) -> Fact | None:
    """The latest equation for the rate of change of the density's letter."""
    for other in reversed(index.displayed[: index.displayed.index(chain)]):
        if chain.place - other.place > _FARTHEST:
            break
        left = other.link(0).sides[0]
        if isinstance(left, Derivative) and left.variable in _TIMES and subject(left.body) == letter:
            whole = [each for each in index.facts[other.number] if each.first == 0 and each.is_equation]
            return whole[-1] if whole else None
    return None


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    left = chain.link(0).sides[0]
    if not isinstance(left, Apply | Indexed) or not _variables(left) or is_approximate(index, chain):
        return None
    words = words_of(index, chain)
    if not _STATIONARY.search(words) or _OTHER.search(words):
        return None
    links = [
        each
        for each in unsettled_links(chain, judged)[:1]
        if each.at == 0 and each.step.operators[0] in ("=", "propto")
    ]
    model = next((each for each in models_of(index, chain) if is_a_process(each.equations)), None)
    flow = _flow(index, chain, name_of(left).partition("_")[0])
    if not links or not (model or flow):
        return None
    statement, facts = statement_of(index, chain, links, also=[flow.relation] if flow else ())
    statement = replace(
        statement, is_loose=statement.is_loose or bool(index.backgrounds[chain.formula].limits)
    )
    if model and model.is_varied:
        statement = replace(statement, may_convict=False)
    if flow:
        source = Source((flow.relation,), is_displayed=True, is_own=False, is_case=False, is_near=False)
        statement = replace(statement, sources=(*statement.sources, source))
    obligation = StationaryDensity(
        statement=statement,
        flow=len(facts) if flow else None,
        model=None if flow else model,
        is_normalised="normali" in words,
    )
    return Posed(obligation, [*facts, *([flow] if flow else [])], SECONDS)
