"""Puts the text's own equations into a tree, until only free letters are left.

Each symbol takes its value from one equation: that which the step's sentence names, or else the latest. A
symbol that this makes depend on itself stays free, and `solved` gives it the value that meets its equation.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...model.finding.text.naming import flat_name, indices_of
from ...model.reading.chains import is_statistic
from ...notation.building import ONE, TWO, over, root, symbol, times
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.queries import BINDERS, difference, is_asymptotic, name_of, parts, rewritten
from ...notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    binds,
    children,
    descendants,
    integer,
    mapped,
    names,
    substituted,
    with_children,
)
from .sources import Source
from .terms import FAR_LEFT, FAR_RIGHT, NotClosed, solution

# Gives the closed tree of an average, or None if it is not one that it knows.
Averager = Callable[["Closer", Call], Node | None]

_MOST_NODES = 4000
_MOST_VARIANTS = 12
_DEEPEST = 30


class Formula(NamedTuple):
    """What one source says a symbol is, as a function of these indices and arguments."""

    source: int
    parameters: tuple[str, ...]
    body: Node


def key_of(node: Node) -> str:
    """The one name of a symbol with its labels, or of an average."""
    return (
        flat_name(name_of(node), indices_of(node))
        if isinstance(node, Name | Indexed | Apply)
        else to_text(node)
    )


def _family(node: Indexed | Apply) -> str:
    return f"{name_of(node)}[{len(node.indices)}]"


def _unlabelled(tree: Node) -> Node:
    return rewritten(tree, lambda node: ONE if isinstance(node, Indexed) else None)


def _formula(at: int, relation: Relation) -> tuple[str, Formula] | None:
    if relation.operators != ("=",) or is_asymptotic(relation):
        return None
    head, body = relation.sides
    if isinstance(head, Power) and head.exponent == TWO:
        head, body = head.base, root(body)
    if is_statistic(head):
        return key_of(head), Formula(at, (), body)
    if not isinstance(head, Name | Indexed | Apply) or getattr(head, "primes", 0):
        return None
    arguments = head.arguments if isinstance(head, Apply) else ()
    if not all(isinstance(each, Name) for each in arguments):
        return None
    # The k of w_k = x^k counts, and the m of σ_m = k_m is a label.
    indices, free = indices_of(head), names(_unlabelled(body))
    counts = (
        not isinstance(head, Name)
        and indices
        and all(isinstance(i, Name) and i.name in free for i in indices)
    )
    parameters = tuple(map(name_of, (*(indices if counts else ()), *arguments)))
    return _family(head) if counts and not isinstance(head, Name) else key_of(head), Formula(
        at, parameters, body
    )


class Closer:
    """kept: symbols that stay free. chosen: for some symbols, another formula than the usual one, or none.

    is_lenient: the value of a function that has no formula is a free letter too.
    used: the positions of the sources that were put in. written: what each new free name stands for.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        *,
        averagers: Sequence[Averager] = (),
        kept: Collection[str] = (),
        chosen: Mapping[str, Formula | None] | None = None,
        is_lenient: bool = False,
    ) -> None:
        self.sources, self.averagers, self._is_lenient = sources, averagers, is_lenient
        self.kept, self.chosen = frozenset(kept), dict(chosen or {})
        self.used: dict[int, None] = {}
        self.written: dict[str, Node] = {}
        self.asked: dict[str, None] = {}
        self.formulas: defaultdict[str, list[Formula]] = defaultdict(list)
        self._depth, self._may_vary = 0, True
        ranked = sorted(enumerate(sources), key=lambda each: (each[1].is_own, each[1].is_displayed, each[0]))
        for at, source in reversed(ranked):
            for key, formula in filter(None, (_formula(at, reading) for reading in source.readings)):
                self.formulas[key].append(formula)
            # p(y | x) and p(x) are two functions.
            if is_lenient and isinstance(head := source.relation.sides[0], Apply):
                self.formulas[to_text(head)] += [each[1] for each in [_formula(at, source.relation)] if each]
        self._usual: dict[str, Formula | None] = {}
        self.implicit: dict[str, Formula] = {}
        self._settle()

    def keeping(self, kept: Collection[str]) -> "Closer":
        """One that leaves these free, and adds to the same records."""
        other = object.__new__(Closer)
        vars(other).update(vars(self), kept=frozenset(kept))
        return other

    def by_meaning(self) -> "Closer":
        """One that prefers a symbol's first formula in averages, which defines it, to the results for it."""
        meanings: dict[str, Formula | None] = {}
        own = sorted(
            ((e.source, key, e) for key, found in self.formulas.items() for e in found), key=lambda e: e[0]
        )
        for _, key, each in own:
            keys = _keys_in(each.body)
            has_averages = any(map(is_statistic, parts(each.body))) or keys & meanings.keys()
            if has_averages and key not in keys and "(" not in key and not self.sources[each.source].is_case:
                meanings.setdefault(key, each)
        found = Closer(self.sources, averagers=self.averagers, kept=self.kept, chosen=meanings)
        found.written = self.written
        return found

    def in_its_case(self, left: Node, right: Node) -> tuple[Node, Node]:
        """With the number that the text gave in passing to each letter that only the left side has."""
        for name in (name for name in names(left) if name not in names(right)):
            cases = (each for each in self.formulas.get(name, ()) if self.sources[each.source].is_case)
            if (case := next(cases, None)) and not names(case.body) and case.body != FAR_RIGHT:
                left = substituted(left, {name: self._put_in(case, ())})
        return left, right

    def variants(self) -> Iterator["Closer"]:
        """Others that differ in the formula of one symbol that was asked for, or that set all the cases."""
        others: list[dict[str, Formula | None]] = []
        cases: dict[str, Formula | None] = {}
        latest: dict[str, Formula | None] = {}
        for key in list(self.asked):
            usual = self._usual.get(key) or self.implicit.get(key)
            rivals = [each for each in self.formulas.get(key, ()) if each != usual and self._is_scalar(each)]
            if is_an_average := "(" in key:
                rivals = self.formulas.get(key, [])
            if rivals and (is_an_average or key in self.chosen):
                latest[key] = rivals[0]
            if case := next((each for each in rivals if self.sources[each.source].is_case), None):
                cases[key] = case
            for each in (*rivals[:3], *([None] if usual else [])):
                others.append({key: each})
        for chosen in [*(each for each in (latest, cases) if len(each) > 1), *others][:_MOST_VARIANTS]:
            yield Closer(self.sources, averagers=self.averagers, kept=self.kept, chosen=self.chosen | chosen)

    def _is_scalar(self, formula: Formula) -> bool:
        """Whether it can be closed at all, as a sum over the units of a model cannot."""
        if any(isinstance(part, Reduction) and part.upper is None for part in parts(formula.body)):
            return False
        return not any(
            isinstance(p, Call) and p.function in ("tuple", "range", "tr", "pm") for p in parts(formula.body)
        )

    def _settle(self) -> None:
        """Chooses each symbol's formula. A circle is cut at the latest of its formulas."""
        for key, own in self.formulas.items():
            usable = (
                each
                for each in own
                if self._is_scalar(each)
                and (self.sources[each.source].is_own or not self.sources[each.source].is_case)
            )
            self._usual[key] = self.chosen[key] if key in self.chosen else next(usable, None)
        pending = sorted((each.source, key) for key, each in self._usual.items() if each)
        settled: dict[str, set[str]] = {}
        for _, key in pending:
            formula = self._usual[key]
            assert formula is not None
            settled[key] = _keys_in(formula.body) - set(formula.parameters)
            reached = list(settled[key])
            for other in reached:
                reached += [each for each in settled.get(other, ()) if each not in reached]
            if key in reached:
                self.implicit[key], self._usual[key] = formula, None
                del settled[key]

    def formula(self, key: str) -> Formula | None:
        return self._usual.get(key)

    def closed(self, tree: Node, bound: Collection[str] = ()) -> Node:
        """Raises `NotClosed`."""
        self._depth += 1
        try:
            if self._depth > _DEEPEST:
                raise NotClosed
            found = self._node(tree, frozenset(bound))
        finally:
            self._depth -= 1
        if len(descendants(found)) > _MOST_NODES:
            raise NotClosed
        return found

    def solved(self, tree: Node, starts: Mapping[str, Node], most: int = 2) -> Node:
        """A closed tree, with each symbol that is given implicitly as the root of its equation."""
        for key in [name for name in names(tree) if name in self.implicit and name not in self.kept][:most]:
            self.used[self.implicit[key].source] = None
            body = self.keeping({*self.kept, key}).solved(self.closed(self.implicit[key].body), {}, most - 1)
            tree = substituted(
                tree, {key: solution(difference(Name(key), body), key, starts.get(key, _START))}
            )
        return tree

    def as_written(self, tree: Node) -> Node:
        return rewritten(tree, lambda node: self.written.get(node.name) if isinstance(node, Name) else None)

    def _node(self, node: Node, bound: frozenset[str]) -> Node:
        match node:
            case Name(name) if name in bound:
                return node
            case Name() | Indexed() | Apply():
                return self._symbol(node, bound)
            case Number() | Constant("pi" | "e" | "i" | "inf"):
                return node
            case Call() if is_statistic(node):
                return self._average(node, bound)
            case Derivative():
                return self._derivative(node, bound)
            case Sum() | Product() | Power():
                return mapped(node, lambda child: self._node(child, bound))
            case Call(name) if name in FUNCTIONS or name in ("O", "o", "kronecker"):
                return mapped(node, lambda child: self._node(child, bound))
            case _ if isinstance(node, BINDERS):
                # The z of an integral is also the z in the formulas of its body.
                inner = self.keeping({*self.kept, node.variable})
                found = [
                    inner._node(child, bound | {node.variable})
                    if binds(node, at)
                    else self._node(child, bound)
                    for at, child in enumerate(children(node))
                ]
                if isinstance(node, Integral) and node.upper is None:
                    raise NotClosed
                is_free = node.variable in names(found[0]) and not self.formula(node.variable)
                if isinstance(node, Limit) and not is_free:
                    raise NotClosed
                return with_children(node, found)
        raise NotClosed

    def _free(self, node: Node) -> Name:
        self.written.setdefault(key := key_of(node), node)
        return Name(key)

    def _put_in(self, formula: Formula, values: Sequence[Node]) -> Node:
        body = self.keeping({*self.kept, *formula.parameters}).closed(formula.body, formula.parameters)
        self.used[formula.source] = None
        return substituted(body, dict(zip(formula.parameters, values, strict=True)))

    def _symbol(self, node: Name | Indexed | Apply, bound: frozenset[str]) -> Node:
        key, indices = key_of(node), indices_of(node)
        arguments = node.arguments if isinstance(node, Apply) else ()
        self.asked[key] = None
        if isinstance(node, Apply) and node.primes:
            if node.primes < 0 or len(arguments) != 1:
                raise NotClosed
            body = self._symbol(replace(node, arguments=(_PLACE,), primes=0), bound | {_PLACE.name})
            slope = Derivative(body, _PLACE, integer(node.primes))
            return At(slope, _PLACE.name, self._node(arguments[0], bound))
        counts = any(bound.intersection(names(each)) for each in indices)
        ways = [(_family(node), (*indices, *arguments))] if indices and not isinstance(node, Name) else []
        ways = [(to_text(node), arguments), *ways] if self._is_lenient and arguments and not indices else ways
        for own, given in [*ways, *([] if counts else [(key, arguments)])]:
            formula = None if own in self.kept else self.formula(own)
            if formula and not arguments and own == key:
                # g for g(z).
                with suppress(NotClosed):
                    return self._put_in(
                        formula, [self.closed(Name(each), bound) for each in formula.parameters]
                    )
            elif formula and len(formula.parameters) == len(given):
                return self._put_in(formula, [self._node(each, bound) for each in given])
            elif formula and not formula.parameters and set(given) <= set(parts(formula.body)):
                # g(z) for g.
                return self._put_in(formula, ())
        if self._is_lenient and arguments and not bound.intersection(names(node)):
            # p(0) is p_0.
            text = to_text(node) if names(node) or indices else flat_name(key, arguments)
            self.written.setdefault(text, node)
            return Name(text)
        if counts or (arguments and not self._is_its_own(key, arguments)):
            raise NotClosed
        return self._free(symbol(name_of(node), indices))

    def _is_its_own(self, key: str, arguments: Sequence[Node]) -> bool:
        """Whether these are the arguments with which a function is given implicitly."""
        return key in self.implicit and tuple(map(to_text, arguments)) == self.implicit[key].parameters

    def _average(self, node: Call, bound: frozenset[str]) -> Node:
        self.asked[key := key_of(node)] = None
        if key in self.kept:
            return self._free(node)
        for averager in () if self.chosen.get(key) else self.averagers:
            if (found := averager(self, node)) is not None:
                return found
        if formula := self.formula(key):
            return self._put_in(formula, ())
        if bound.intersection(names(node)):
            raise NotClosed
        return self._free(node)

    def _derivative(self, node: Derivative, bound: frozenset[str]) -> Node:
        variable, is_square = node.variable, False
        if isinstance(variable, Power) and variable.exponent == TWO and node.order == ONE:
            variable, is_square = variable.base, True
        if not isinstance(variable, Name | Indexed):
            raise NotClosed
        own = self._free(variable)
        inner = self.keeping({*self.kept, own.name})
        body = inner.solved(inner._node(node.body, bound), {})
        # A later formula may have set the variable to zero.
        for other in inner.variants() if own.name not in names(body) and self._may_vary else ():
            other._may_vary = False
            with suppress(NotClosed):
                if own.name in names(body := other._node(node.body, bound)):
                    self.used.update(other.used)
                    break
        if own.name not in names(body):
            raise NotClosed
        slope = Derivative(body, own, self._node(node.order, bound))
        slope = over(slope, times(TWO, own)) if is_square else slope
        # `At` binds the variable, so that a value can later be put in for it.
        return At(slope, own.name, self._node(variable, bound))


def _keys_in(tree: Node) -> set[str]:
    """The symbols and averages that a tree has. What is within an average is that average's own affair."""
    if isinstance(tree, Indexed):
        return {key_of(tree), _family(tree)}
    found = {key_of(tree)} if isinstance(tree, Name | Apply) or is_statistic(tree) else set()
    if isinstance(tree, Apply) and tree.indices:
        found.add(_family(tree))
    inner = set().union(*map(_keys_in, () if is_statistic(tree) else children(tree)))
    return found | (inner - {tree.variable} if isinstance(tree, BINDERS) else inner)


def gaussian_average(body: Node, variable: str) -> Node:
    return Integral(times(Call("Phiprime", (Name(variable),)), body), variable, FAR_LEFT, FAR_RIGHT)


_PLACE = Name("the argument")
# Where the search for a root begins, if nothing says which is meant.
_START = over(integer(3), integer(5))
