r"""An average over the model's disorder, and an order parameter as the Gaussian average that this leads to.

    \overline{\eta^2} - \overline{\eta}^2 = \sigma^2 q        q = \int Dz \tanh^2(I_0 + \sqrt{\Delta} z)

The sides are compared as the size grows, so a term that vanishes there is no slip.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from ....model.reading.chains import Chain, is_statistic
from ....model.reading.facts import FactIndex
from ....notation.building import ONE, over, plus, root, times
from ....notation.queries import is_call, parts, rewritten
from ....notation.tree import (
    Call,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Name,
    Node,
    Product,
    Reduction,
    Relation,
    factors_of,
    names,
    product_of,
    substituted,
)
from ...obligations import Answer, Judgements, Posed
from ..algebra import derivation, expression_of, symbol_for
from ..averages.statistics import NamedStatistic, in_means, named_statistic
from ..averages.wick import Disorder
from ..closing import Closer, gaussian_average
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers, exactly
from ..limits import Descent, orders_in, without_orders
from ..models import SpokenModel, models_of
from ..points import Points, all_of
from ..reasons import Expected
from ..sources import Statement, statement_of, unsettled_links
from ..terms import FAR_RIGHT, SMALL, NotClosed

_GAUSSIAN = re.compile(r"Gaussian|normally distributed|central limit", re.IGNORECASE)
_NORMAL = Name("the normal variable")
_RECENT = 6


@dataclass(frozen=True, kw_only=True)
class DisorderAverage:
    """recent: the left sides of the inline equations just before it, of which "its" may speak."""

    statement: Statement
    model: SpokenModel
    named: NamedStatistic | None
    recent: tuple[Node, ...]

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: self.model.closer(self.statement), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        disorder = Disorder(self.model.equations, closer)
        found = self._in(disorder, closer, points, step, only_if_agrees)
        others = (
            [Disorder(each, closer) for each in self.model.readings[1:]] if found.outcome == "differs" else []
        )
        if found.outcome == "differs" and disorder.has_double_sum:
            others.append(Disorder(self.model.equations, closer, spread=2))
        for other in others:
            with suppress(NotClosed):
                if self._in(other, closer, points, step, True).outcome == "agrees":
                    return FITS
        return found

    def _in(
        self, disorder: Disorder, closer: Closer, points: Points, step: Relation, only_if_agrees: bool
    ) -> Comparison:
        (left, right), size = self.model.naming.translated(step).sides, disorder.size
        named = self.named if self.statement.opens_with(step.sides[0]) else None
        expected = Expected.NOUN(named.noun, Expected.DISORDER) if named else Expected.DISORDER
        if rule := next((each for each in self.model.equations.observables if Name(each.name) == left), None):
            left, expected, named = _over_a_field(disorder, rule.value), Expected.GAUSSIAN, None
        elif named:
            left = named.of(self._subject(disorder, named), left)
        is_random_sum = any(isinstance(part, Reduction) for part in parts(left)) or not rule
        left, right = (self._closed(disorder, closer, side) for side in (left, right))
        if not ((disorder.has_paired and is_random_sum) or rule):
            raise NotClosed
        known = (*self.model.known, *(each.name for each in self.model.equations.observables))
        far = [_in_the_limit(each, size) for each in closer.in_its_case(left, without_orders(right))]
        found = exactly(points, far[0], far[1], expected, only_if_agrees=only_if_agrees, known=known)
        if found.outcome == "agrees" and size.name in names(right) and not rule:
            # It claims more than the limit.
            left, right = (substituted(each, {size.name: over(ONE, SMALL)}) for each in (left, right))
            if not all_of(each.trend == "agrees" for each in Descent(points, left, right).approaches()):
                return FITS
        if found.outcome == "unclear" and not orders_in(right):
            # The sides may grow with the size.
            whole = exactly(points, left, right, expected, only_if_agrees=True)
            return whole if whole.outcome == "agrees" else UNCLEAR

        def derive() -> Node | None:
            found = _worked_out(far[0])
            return (
                None
                if any(not name.isidentifier() for name in names(found)) or Limit in map(type, parts(found))
                else found
            )

        is_firm = found.is_firm and (named is None or named.is_plain)
        return replace(found, is_firm=is_firm, is_stated=named is None or named.is_plain, derive=derive)

    def _subject(self, disorder: Disorder, named: NamedStatistic) -> Node:
        for each in map(self.model.naming.translated, filter(None, (named.subject, *self.recent))):
            field = disorder.stated(each) if isinstance(each, Name | Indexed) else each
            if field is not None and disorder.is_random(field):
                return field
        raise NotClosed

    def _closed(self, disorder: Disorder, closer: Closer, side: Node) -> Node:
        found: dict[str, Node] = {}

        def named(node: Node) -> Node | None:
            if isinstance(node, Call) and is_statistic(node):
                value = in_means(node, disorder.mean)
            elif isinstance(node, Reduction) and not disorder.is_random(node):
                value = disorder.mean(node)
            else:
                return None
            found[name := f"average {len(found)}"] = closer.closed(value)
            return Name(name)

        return substituted(closer.closed(rewritten(side, named)), found)


def _in_the_limit(tree: Node, size: Name) -> Node:
    """Taken within an integral, so that it is taken once."""

    def limit(node: Node) -> Node | None:
        if size.name not in names(node):
            return node
        is_inner = _NORMAL.name in names(node) or any(isinstance(part, Integral) for part in parts(node))
        return None if is_inner else Limit(node, size.name, FAR_RIGHT)

    return rewritten(tree, limit)


def _worked_out(tree: Node) -> Node:
    """With each limit in the size taken by SymPy."""

    def taken(node: Node) -> Node | None:
        if isinstance(node, Limit):
            return derivation(
                lambda sp: sp.limit(sp.cancel(expression_of(node.body)), symbol_for(node.variable), sp.oo)
            )
        if isinstance(node, Product) and not any(isinstance(p, Limit | Integral) for p in parts(node)):
            return product_of(each for each in node.factors if each[1] != ONE)
        if isinstance(node, Integral):
            body = substituted(_worked_out(node.body), {node.variable: Name("z")})
            return replace(node, body=body, variable="z")
        return None

    found = rewritten(tree, taken)
    return product_of(each for each in factors_of(found) if each[1] != ONE)


def _over_a_field(disorder: Disorder, definition: Node) -> Node:
    """The mean over the units of f(x_i), where the text has made x_i a sum of many couplings."""
    sums = [part for part in parts(definition) if isinstance(part, Reduction)]
    states = {part for part in parts(definition) if isinstance(part, Indexed)}
    if len(sums) != 1 or len(states) != 1 or any(isinstance(part, Derivative) for part in parts(definition)):
        raise NotClosed
    (total,), (state,) = sums, states
    if (field := disorder.stated(state)) is None or not disorder.is_linear(field):
        raise NotClosed
    value = plus(Call("mean", (field,)), times(root(Call("var", (field,))), _NORMAL))
    average = gaussian_average(
        rewritten(total.body, lambda node: value if node == state else None), _NORMAL.name
    )
    if not isinstance(definition, Product):
        raise NotClosed
    return times(rewritten(definition, lambda node: disorder.size if node is total else None), average)


def _is_asked(step: Relation, is_first: bool, words: str) -> bool:
    left, right = step.sides
    has_average = any(is_call(part, "mean", "var", "cov") for part in parts(left))
    is_an_order = (
        is_first and isinstance(left, Name) and any(isinstance(part, Integral) for part in parts(right))
    )
    return has_average or (is_an_order and bool(_GAUSSIAN.search(words)))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    links = [each for each in unsettled_links(chain, judged) if each.step.operators[0] in ("=", "~")]
    if not links or chain.statement.defines:
        return None
    named = named_statistic(index, chain) if links[0].at == 0 else None
    before = index.formulas[max(0, chain.formula - 16) : chain.formula + 1]
    words = " ".join(each.before for each in before if each.display)
    links = [each for each in links if (named and each.at == 0) or _is_asked(each.step, each.at == 0, words)]
    drawn = (
        each
        for each in (models_of(index, chain) if links else ())
        if each.equations.size
        and any(isinstance(rule.value, Law) and rule.subscripts for rule in each.equations.laws)
    )
    if (model := next(drawn, None)) is None:
        return None
    near = index.chains[max(0, chain.number - _RECENT) : chain.number]
    recent = [
        each.link(0).sides[0]
        for each in near
        if each.relation and each.place == chain.place and not each.displayed
    ]
    also = [*recent, *(rule.value for rule in model.equations.observables)]
    also += [Name(f"{name}_star") for name in model.equations.variables]
    statement, facts = statement_of(index, chain, links, also=also)
    statement = replace(statement, may_convict=statement.may_convict and not model.is_varied)
    obligation = DisorderAverage(statement=statement, model=model, named=named, recent=tuple(recent[::-1]))
    return Posed(obligation, facts, SECONDS * len(links))
