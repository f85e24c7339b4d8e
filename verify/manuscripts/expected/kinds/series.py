r"""An expansion, a limit or an asymptotic form of something that the text has given, perhaps implicitly.

    F = 1 + b (1 - \epsilon) + O(\epsilon^2)        \lim_{\epsilon \to 0} F = 1 + b        n! \simeq ...

A form that is merely rough is no slip: one that is right to leading order and claims no more, or whose
logarithm is right, or that is right once some other letter is small or large too.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product

from ....evaluation.balls.scalars import shown, size
from ....model.reading.chains import Chain, symbols
from ....model.reading.facts import FactIndex
from ....notation.building import ONE, ZERO, over, plus, times
from ....notation.queries import difference, is_call, is_infinite, parts, rewritten
from ....notation.tree import (
    Apply,
    Call,
    Constant,
    Limit,
    Name,
    Node,
    Power,
    Relation,
    Sum,
    names,
    substituted,
    sum_of,
)
from ....reasons import Plain, Reason
from ...obligations import Answer, Judgements, Posed
from ..algebra import derivation, expression_of, symbol_for
from ..closing import Closer, Formula, key_of
from ..derived_series import recognised, series_of
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers
from ..laplace import peaked_parts, written_out
from ..limits import (
    Approach,
    Descent,
    Way,
    base_of,
    is_a_series,
    orders_in,
    vanishing,
    ways_into,
    with_another,
    without_orders,
)
from ..points import Points, all_of
from ..reasons import Expected, Mismatch
from ..sources import ROUGH, Statement, stated_limits, statement_of, unsettled_links, words_of
from ..terms import SMALL, NotClosed, is_decimal
from ..values import is_dear
from ..variables import Change, changes

_EXPANDS = re.compile(r"expan[ds]|taylor|series|(?:first|second|third|next|linear|quadratic)[- ]order")
_METHOD = re.compile(r"stirling|laplace|saddle|steepest|asymptotic|\btail")
_AT_ZERO = re.compile(r"\b(?:values?|unperturbed|zeroth|uncoupled|limit|solutions?)\b")
_MOST_LIMITS = 2
_MOST_GUESSES = 6
# A ratio this near to 1 may come from rounding a constant.
_NEAR_ONE = 0.08


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """limits: those in force. They are `is_own` if the step's own sentence states one.

    sized: other letters that the text calls small or large.
    at_zero: the symbols X_0 that it calls the value of X in the limit.
    """

    statement: Statement
    limits: tuple[Relation, ...]
    is_own: bool
    sized: frozenset[str]
    at_zero: frozenset[str]
    words: str

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        return _Asymptote(self, closer, points, step).compared(only_if_agrees)


class _Asymptote:
    def __init__(self, asked: Expansion, closer: Closer, points: Points, step: Relation) -> None:
        self._asked, self._closer, self._points = asked, closer, points
        (left, right), self._operator = step.sides, step.operators[0]
        self._limits, self._is_own = asked.limits, asked.is_own
        if isinstance(left, Limit):
            target = (
                Call("max" if left.side > 0 else "min", (ZERO, left.target)) if left.side else left.target
            )
            target = left.target if is_infinite(left.target) else target
            self._limits = (Relation((Name(left.variable), target), ("->",)),)
            left, self._operator, self._is_own = left.body, "->", True
        self._written, self._left = right, left
        self._right, self._is_cut = _without_dots(right)
        self._orders = orders_in(right)
        if orders_in(left) or is_infinite(right):
            raise NotClosed
        self._is_guess = not (self._limits or self._orders)
        self._is_rooted = self._is_exponent = False

    def _smalls(self) -> Iterator[tuple[Node, ...]]:
        """Each set of quantities that may be the small ones."""
        if self._orders and names(base := base_of(self._orders[0].arguments[0])):
            yield from ((base,), (over(ONE, base),))
        elif self._limits:
            every = self._closer.keeping(())
            inside = set(symbols(self._left))
            with suppress(NotClosed):
                inside |= {*names(every.solved(every.closed(self._left), {})), *symbols(self._right)}
            own = [each for each in self._limits if (symbols(each) | {*map(key_of, each.sides)}) & inside]
            if len(own := own or self._limits) <= _MOST_LIMITS:
                yield from product(*map(vanishing, own))
        else:
            for name in names(self._right)[:_MOST_GUESSES]:
                yield from ((Name(name),), (over(ONE, Name(name)),))

    def _descents(self) -> Iterator[tuple[Change, Way]]:
        self._implicitly()
        for smalls in self._smalls():
            for change in changes(self._closer, self._left, self._right, smalls):
                change = self._rooted(change)
                for rates in [(1, 1), (2, 1), (1, 2)] if smalls[1:] else [()]:
                    for way in ways_into(change.smalls, rates):
                        way = way._replace(small=smalls[0])
                        if SMALL.name in names(way.of(change.left)):
                            yield self._at_zero(change, way), way

    def _implicitly(self) -> None:
        """A symbol with no formula may be the unknown of an equation just above, or of one that is cited."""
        closer = self._closer
        if (
            not isinstance(self._left, Name)
            or closer.formula(key := self._left.name)
            or key in closer.implicit
        ):
            return
        for at, source in reversed(list(enumerate(closer.sources))):
            relation = source.relation
            is_equation = relation.operators == ("=",) and not orders_in(relation) and not source.is_case
            if (source.is_near or source.is_own) and is_equation and key in names(relation):
                closer.implicit[key] = Formula(at, (), plus(self._left, difference(*relation.sides)))
                return

    def _rooted(self, change: Change) -> Change:
        """Of several roots, the one that is meant is that which the right side comes nearest to."""
        closer, left = self._closer, change.left
        implicit = [name for name in names(left) if name in closer.implicit]
        if not implicit:
            return change
        if implicit != [getattr(left, "name", "")] and set(implicit) <= change.independent:
            return change
        self._is_rooted = not isinstance(left, Name)
        start = self._right_at_zero(change, without_orders(change.right))
        kept = closer.keeping({*closer.kept, *(name for each in change.smalls for name in names(each))})
        return change._replace(left=kept.solved(left, {} if self._is_rooted else {implicit[0]: start}))

    def _right_at_zero(self, change: Change, right: Node) -> Node:
        return over(ONE, plus(ONE, ONE)) if self._asked.at_zero & set(names(right)) else right

    def _at_zero(self, change: Change, way: Way) -> Change:
        for name in sorted(self._asked.at_zero & set(names(change.right))):
            moved = way.of(self._closer.solved(self._closer.closed(Name(name.removesuffix("_0"))), {}))
            change = change.after(name, substituted(moved, {SMALL.name: ZERO}))
        return change

    def _approaches(self, change: Change, way: Way, negative: Sequence[str] = ()) -> Iterator[Approach]:
        is_a_value = self._operator == "->" and SMALL.name not in names(way.of(change.right))
        descent = Descent(self._points, way.of(change.left), way.of(change.right), is_a_value=is_a_value)
        return descent.approaches(negative)

    def compared(self, only_if_agrees: bool) -> Comparison:
        failed: list[tuple[Change, Way, list[Approach], dict[int, None]]] = []
        for change, way in self._descents():
            if only_if_agrees:
                if self._claims_an_exponent(change, way, [Approach("apart")]):
                    change = _in_logarithms(change)
                if all_of(each.trend == "agrees" for each in self._approaches(change, way)):
                    return Comparison("agrees")
                continue
            found = list(self._approaches(change, way))
            if self._claims_an_exponent(change, way, found):
                found = list(self._approaches(change := _in_logarithms(change), way))
                if self._operator == "sim" and all_of(each.trend == "agrees" for each in found):
                    return Comparison("agrees", Expected.EXPONENT)
                if any(each.trend in ("agrees", "leading") for each in found):
                    return FITS
                self._is_exponent = True
            trends = [each.trend for each in found]
            if trends[1:] and set(trends) == {"agrees"}:
                is_plain = self._operator != "sim" and not self._is_guess and not failed
                return Comparison("agrees", self._expected(way)) if is_plain else FITS
            if "agrees" in trends:
                return FITS
            if trends[1:]:
                failed.append((change, way, found, dict(self._closer.used)))
            elif not self._orders and not self._is_guess and not any(map(_has_two_sides, self._limits)):
                return UNCLEAR
        # The way in which it comes nearest is the one that is meant.
        ranks = {"leading": 0, "remainder": 1, "constant": 2, "apart": 3}
        failed.sort(key=lambda each: (min(ranks[a.trend] for a in each[2]), not _is_a_number(each[2])))
        if not failed:
            return UNCLEAR
        self._closer.used.clear()
        self._closer.used.update(failed[0][3])
        return self._failure(*failed[0][:3])

    def _claims_an_exponent(self, change: Change, way: Way, found: Sequence[Approach]) -> bool:
        """A sum is often set beside a bare exponential, or an integral, with no claim to its prefactor."""
        # An edit must not mend a step by dropping its prefactor.
        is_bare = _is_bare(self._written) and any(
            _is_bare(each.step.sides[1]) for each in self._asked.statement.links
        )
        is_rough = self._operator in ("~", "sim") and any(each.trend != "agrees" for each in found)
        return is_bare and is_rough and bool(peaked_parts(way.of(change.left)))

    def _expected(self, way: Way) -> Reason:
        limit = Mismatch.TENDS(way.small, ZERO)
        match way.small:
            case _ if way.small == over(ONE, base := base_of(way.small)):
                limit = Mismatch.TENDS(base, "∞")
        if self._orders or self._is_cut:
            return Expected.SERIES(limit)
        return (Expected.LIMIT if self._operator == "->" else Expected.LEADING)(limit)

    def _failure(self, change: Change, way: Way, found: Sequence[Approach]) -> Comparison:
        trends, is_a_number = {each.trend for each in found}, _is_a_number(found)
        left, right = way.of(change.left), way.of(change.right)
        if len(trends) > 1 or self._is_rough(right, found):
            return UNCLEAR
        if "agrees" in (elsewhere := self._elsewhere(change, way, found)):
            return UNCLEAR
        plain = without_orders(right)
        if any(name not in names(left) and self._points.depends(plain, name) for name in names(plain)):
            return UNCLEAR
        (trend,) = trends
        is_firm = self._is_own or bool(self._orders) or is_a_number
        is_firm &= not (self._is_rooted or self._is_guess) and (
            self._operator != "=" or bool(self._orders) or self._is_cut
        )
        is_firm &= trend == "leading" or "leading" not in elsewhere
        is_firm &= not found[0].is_logarithmic or Constant("pi") in parts(self._written)
        if trend == "leading":
            is_firm &= self._is_cut or bool(_EXPANDS.search(self._asked.words))
        # The fault may be in the display that gives the function in the exponent.
        is_firm &= not (self._is_exponent and any(isinstance(part, Apply) for part in parts(self._written)))
        # A letter that the right side lacks may have been given a value in passing.
        is_firm &= not any(name not in names(right) and self._matters(left, name) for name in names(left))
        detail = {
            "remainder": Mismatch.REMAINDER(self._orders[0] if self._orders else None),
            "leading": Mismatch.TERM,
            "constant": Mismatch.RATIO(shown(found[0].ratio, 3)) if is_a_number else Mismatch.OTHER_LIMIT,
            "apart": Mismatch.RATIO_DIVERGES("∞" if size(found[0].ratio) >= 1 else "0"),
        }[trend]
        for point in islice(self._points.over([left]), bool(peaked_parts(left))):
            expansion = written_out(left, point, change.smalls[0], int(trend in ("leading", "remainder")))
            detail = Plain.SENTENCES((Mismatch.OTHER_EXPONENT if self._is_exponent else detail, expansion))
        return Comparison(
            "differs", self._expected(way), detail, is_firm, derive=lambda: self._derived(change, way, found)
        )

    def _matters(self, left: Node, name: str) -> bool:
        return name != SMALL.name and self._points.depends(left, name)

    def _is_rough(self, right: Node, found: Sequence[Approach]) -> bool:
        first, words = found[0], self._asked.words
        if first.trend == "remainder":
            return False
        if self._is_exponent:
            return False
        if ROUGH.search(words):
            return True
        if self._is_guess or self._operator == "sim":
            # Only a form that has its constants claims them.
            return not (_is_a_number(found) and Constant("pi") in parts(self._written))
        if first.trend == "leading":
            return not is_a_series(right)
        is_rounded = any(map(is_decimal, parts(self._written))) or size(first.ratio - 1) < _NEAR_ONE
        return first.trend == "constant" and is_rounded and self._operator != "->"

    def _elsewhere(self, change: Change, way: Way, found: Sequence[Approach]) -> set[str]:
        """The trends with a letter of the other sign, or with one more that is small or large."""
        free = [name for name in names(way.of(change.left)) if name != SMALL.name][:_MOST_GUESSES]
        if _is_a_number(found) and is_dear(change.left):
            return set()
        moving = [
            name for name in free if name in self._asked.sized or not (self._orders or self._operator == "->")
        ]
        if is_dear(change.left):
            moving, free = moving[:2], []
        others = [self._approaches(change, way, [name]) for name in free]
        others += [self._approaches(change, other) for name in moving for other in with_another(way, name)]
        return {first.trend for each in others if (first := next(each, None))}

    def _derived(self, change: Change, way: Way, found: Sequence[Approach]) -> Node | None:
        """SymPy's series, as far as the written one goes. It is shown only if it passes the same test."""
        left, right = way.of(change.left), way.of(change.right)
        is_a_value = self._operator == "->"
        tree = (
            None
            if peaked_parts(left)
            else derivation(lambda sp: series_of(sp, left, right, is_a_value=is_a_value))
        )
        if (
            tree is None
            and not self._is_exponent
            and _is_a_number(found)
            and (factor := recognised(float(found[0].ratio.real)))
        ):
            return times(factor, self._written)
        if tree is None:
            return None
        orders = [way.of(each) for each in orders_in(change.right)[:1]]
        descent = Descent(self._points, left, plus(tree, *orders), is_a_value=is_a_value)
        if not all_of(each.trend == "agrees" for each in descent.approaches()):
            return None
        tidy = derivation(
            lambda sp: expression_of(tree).subs(symbol_for(SMALL.name), expression_of(change.smalls[0]))
        )
        return tidy and _joined(tidy, self._orders[:1])


def _is_bare(tree: Node) -> bool:
    return is_call(tree, "exp") or (isinstance(tree, Power) and bool(names(tree.exponent))) or is_dear(tree)


def _in_logarithms(change: Change) -> Change:
    return change._replace(left=Call("ln", (change.left,)), right=Call("ln", (change.right,)))


def _joined(tree: Node, orders: Sequence[Node]) -> Node:
    return Sum((*(tree.terms if isinstance(tree, Sum) else [(1, tree)]), (1, orders[0]))) if orders else tree


def _is_a_number(found: Sequence[Approach]) -> bool:
    """Whether the ratio tends to the same constant at every point."""
    ratio = found[0].ratio
    return size(ratio - 1) > 0 and all(
        a.trend == "constant" and size(a.ratio / ratio - 1) < 0.02 for a in found
    )


def _has_two_sides(limit: Relation) -> bool:
    return len(vanishing(limit)) > 1


def _without_dots(tree: Node) -> tuple[Node, bool]:
    def cut(node: Node) -> Node | None:
        if isinstance(node, Sum) and node.terms[1:] and node.terms[-1][1] == Constant("dots"):
            return sum_of(node.terms[:-1])
        return None

    return (found := rewritten(tree, cut)), found != tree


def _values_at_zero(index: FactIndex, chain: Chain) -> Iterator[str]:
    """X_0, where a sentence of this section has it beside X, and calls it a value of that."""
    section = index.formulas[chain.formula].section
    for name in (name for name in chain.symbols if name.endswith("_0") and not index.defining(name, chain)):
        for formula in index.formulas[max(0, chain.formula - 30) : chain.formula + 6]:
            if formula.section == section and not formula.display and formula.text.rstrip("} ").endswith("0"):
                sentence = formula.before.rpartition(". ")[2] + formula.after.partition(". ")[0]
                spelling = formula.text.partition("_")[0].strip()
                if (
                    spelling.lstrip("\\") == name[:-2]
                    and f"${spelling}$" in sentence
                    and _AT_ZERO.search(sentence)
                ):
                    yield name


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    unsettled = unsettled_links(chain, judged)
    if not unsettled or chain.statement.defines:
        return None
    (limits, is_own), words = stated_limits(index, chain), words_of(index, chain)

    def is_asked(step: Relation) -> bool:
        operator = step.operators[0]
        if operator == "=" and (orders_in(step) or isinstance(step.sides[0], Limit)):
            return True
        if operator == "=":
            return is_own and not chain.cues.defines
        return operator in ("~", "sim", "->") and bool(limits or (operator != "->" and _METHOD.search(words)))

    asked = [link for link in unsettled if is_asked(link.step)]
    if not asked:
        return None
    statement, facts = statement_of(index, chain, asked, also=limits)
    hints = index.backgrounds[chain.formula].hints
    said = {name for fact in facts for name in fact.symbols} | chain.symbols
    sized = {name for name in said if index.table.has(name, chain.place, "small", "large")}
    obligation = Expansion(
        # The words for a limit are also words for another case.
        statement=replace(
            statement, is_loose=chain.cues.supposes and not (is_own or orders_in(asked[0].step))
        ),
        limits=tuple(limits),
        is_own=is_own,
        sized=frozenset(sized | {name for hint, name in hints if hint in ("small", "large")}),
        at_zero=frozenset(_values_at_zero(index, chain)),
        words=words,
    )
    return Posed(obligation, facts, SECONDS * len(asked))
