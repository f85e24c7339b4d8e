"""What each name of a model means as an expression, and the assignments that give the names their values."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ....numerics.stated.derivatives import derivative
from ....numerics.stated.expression import (
    ONE,
    TIME,
    ZERO,
    Expression,
    Indices,
    call,
    index,
    multiply,
    reindexed,
    replaced,
    subexpressions,
    symbol,
)
from ....numerics.stated.laws import LAWS, ROW_LAWS
from ....numerics.stated.program import Output
from ....numerics.stated.system import Assignment, following
from ...claim import Origin
from ...errors import EcoverifyError, did_you_mean
from ...notation import building
from ...notation.printing import to_text
from ...notation.tree import (
    Call,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Reduction,
    integer,
    mapped,
    names,
    walk,
)
from .correlations import CorrelatedGroup, Pairing
from .equations import ModelCorrelation, ModelEquations, ModelRule, placing
from .rates import subscripts_of
from .translation import MOST_DEPTH, Bound, Translator


@dataclass(frozen=True)
class Requirement:
    """A point is refused for this `cause` unless `test` is true of these values, which it alone decides."""

    values: tuple[Output, ...]
    test: Callable[..., Any]
    cause: str
    place: Origin | None


def _is_true(value: Any) -> Any:
    return value > 0


def _as_sums(node: Node) -> Node:
    """mean(f, j) binds its index, as a sum does."""
    match node:
        case Call("mean", (body, Name(over))):
            return Reduction("sum", _as_sums(body), over)
    return mapped(node, _as_sums)


def _grouped(*rules: ModelRule) -> dict[str, list[ModelRule]]:
    found: dict[str, list[ModelRule]] = {}
    for rule in rules:
        found.setdefault(rule.name, []).append(rule)
    return found


class ModelSymbols:
    """Works out each name when it is first needed, so that the assignments come in an order that can be run.

    A definition is written out wherever it is used. It is assigned once instead if it is a random array that
    the dynamics use, or if a response is taken by it.
    """

    def __init__(self, model: ModelEquations) -> None:
        self.model, self.translator = model, Translator(self)
        self.rates = _grouped(*model.rates)
        self.rules = _grouped(
            *model.laws, *model.start, *model.steps, *model.noises, *model.definitions, *model.observables
        )
        self.phases = {
            r.name: p
            for p, rules in (
                ("disorder", model.laws),
                ("start", model.start),
                ("step", model.steps),
                ("noise", model.noises),
            )
            for r in rules
        }
        self.assignments: dict[str, list[Assignment]] = {
            p: [] for p in ("disorder", "start", "step", "noise")
        }
        self.moving = {
            *([TIME] if model.until else []),
            *(n for n, p in self.phases.items() if p != "disorder"),
        }
        self.fixed = set(model.parameters)
        self.requirements: dict[Requirement, None] = {}
        self.is_observing = False
        self._ranges = {rule.name: rule for rule in model.indices}
        self._known: dict[Any, Any] = {}
        self._pending: list[tuple[str, Origin | None]] = []
        trees = (part for rule in (*model.definitions, *model.observables) for part in walk(rule.value))
        self._targets = {
            p.variable.name: p.variable
            for p in trees
            if isinstance(p, Derivative)
            and isinstance(p.variable, Name | Indexed)
            and p.variable != Name(TIME)
        }

    @contextmanager
    def working_on(self, what: str, place: Origin | None) -> Iterator[None]:
        pending = [name for name, _ in self._pending]
        if what and what in pending:
            raise EcoverifyError(
                f"definitions go in a circle ({' -> '.join([*pending[pending.index(what) :], what])})"
            )
        if len(pending) > MOST_DEPTH // 2:
            raise EcoverifyError(f"definitions rest on each other past the limit of {MOST_DEPTH // 2} levels")
        self._pending.append((what, place))
        with placing(self.model.name, place):
            yield
        self._pending.pop()

    def is_fixed(self, expression: Expression) -> bool:
        """Whether the parameters alone decide it."""
        return expression.symbols <= self.fixed

    def require(self, test: Expression, cause: str) -> None:
        self._require([test], _is_true, cause)

    def _require(self, values: Sequence[Expression], test: Callable[..., Any], cause: str) -> None:
        if all(map(self.is_fixed, values)):
            axes = tuple(dict.fromkeys(axis for value in values for axis in value.indices))
            self.requirements[
                Requirement(tuple((v, axes) for v in values), test, cause, self._pending[-1][1])
            ] = None

    def index(self, name: str) -> Expression | None:
        if (rule := self._ranges.get(name)) and ("index", name) not in self._known:
            with self.working_on(name, rule.place):
                size = self.translator.value(rule.value, {})
                if not self.is_fixed(size):
                    raise EcoverifyError(f'the range of "{name}" must follow from the parameters alone')
                self.require(
                    call("greater", size, ZERO) * call("greater", 1e300 + ZERO, size),
                    f'the index "{name}" needs a range above 0',
                )
            self._known["index", name] = index(name, size)
        return self._known.get(("index", name))

    def bound_in(self, *trees: Node) -> Bound:
        """The indices that are free in these."""
        free = (name for tree in trees for name in names(_as_sums(tree)))
        return {name: found for name in free if (found := self.index(name))}

    def function(self, name: str) -> ModelRule:
        if name not in self.rules or not self.rules[name][0].parameters:
            raise EcoverifyError(f'"{name}" is no function. Write "{name}*(...)" for a product')
        first, *others = self.rules[name]
        if others:
            raise EcoverifyError(f'the function "{name}" is defined twice')
        return first

    def _is_general(self, rule: ModelRule) -> bool:
        letters = [
            each.name for each in rule.subscripts if isinstance(each, Name) and each.name in self._ranges
        ]
        return len(set(letters)) == len(rule.subscripts)

    def general(self, rules: Sequence[ModelRule]) -> ModelRule:
        """The rule to which the others are exceptions."""
        found = [rule for rule in rules if self._is_general(rule)]
        for count, rule in enumerate(rules):
            with placing(self.model.name, rule.place):
                written = to_text(building.symbol(rule.name.rstrip("'"), rule.subscripts))
                if rule in found[1:] or rule.subscripts in [other.subscripts for other in rules[:count]]:
                    raise EcoverifyError(f'"{written}" is given twice. Keep one')
                if not found:
                    unknown = [n for each in rule.subscripts for n in names(each) if n not in self._ranges]
                    cure = f'Add its range to indices, as in {{ {unknown[0]} = "n" }}' if unknown else ""
                    raise EcoverifyError(
                        f'the index "{unknown[0]}" is unbound. {cure}'
                        if unknown
                        else f'"{written}" is given, but not the other entries of "{rule.name}"'
                    )
        return found[0]

    def axes(self, name: str) -> Indices:
        # A variable has the indices of its rate or its step, which a start may leave out.
        moving = self.rates.get(name) or self.rules.get(following(name))
        rule = self.general(moving if moving and name in self.model.variables else self.rules[name])
        if rule in self.model.observables:
            return tuple(self.bound_in(rule.value).values())
        return tuple(self.bound_in(*rule.subscripts).values())

    def meaning(self, name: str) -> Output:
        if name not in self._known:
            self._known[name] = self._of_rules(name) if name in self.rules else self._of_parameter(name)
        return self._known[name]

    def _of_parameter(self, name: str) -> Output:
        """In a response diff(x[i], h[i]), the parameter h is a probe with an entry for each i."""
        subscripts = subscripts_of(self._targets[name]) if name in self._targets else ()
        axes = tuple(self.bound_in(*subscripts).values())
        if axes:
            self.fixed.discard(name)
            self.assignments["disorder"].append(Assignment(name, axes, (symbol(name),)))
        return symbol(name, *axes), axes

    def _of_rules(self, name: str) -> Output:
        rules, phase = self.rules[name], self.phases.get(name)
        if rules[0].parameters:
            raise EcoverifyError(f'"{name}" is a function. Write {name}(...)')
        with self.working_on(name, rules[0].place):
            axes = self.axes(name)
            value = self.patched(rules, axes, phase)
            if phase == "start":
                value = self._checked(value, phase)
            is_frozen = value.symbols.isdisjoint(self.moving) and name not in {
                r.name for r in self.model.observables
            }
            if (
                phase is None
                and is_frozen
                and (name in self._targets or (axes and not self.is_fixed(value) and not self.is_observing))
            ):
                phase = "disorder"
            if phase in (None, "noise"):
                return value, axes
            if value != symbol(name, *axes):
                self._assign(phase, Assignment(name, axes, (value,)))
        return symbol(name, *axes), axes

    def _checked(self, value: Expression, phase: str) -> Expression:
        """Refuses what is not known by the time of this phase."""
        allowed = {"disorder": set(), "start": {TIME, *(each.name for each in self.assignments["start"])}}
        if phase in allowed and (late := sorted(value.symbols & self.moving - allowed[phase])):
            what = "a law is drawn once, before the start" if phase == "disorder" else "a start comes first"
            raise EcoverifyError(f'{what}, so it cannot depend on "{late[0]}"')
        return replaced(value, {TIME: ZERO}) if phase == "start" else value

    def _assign(self, phase: str, each: Assignment) -> Expression:
        arguments = tuple(self._checked(argument, phase) for argument in each.arguments)
        if all(other.name != each.name for other in self.assignments[phase]):
            self.assignments[phase].append(Assignment(each.name, each.indices, arguments, each.law))
        if phase != "disorder":
            self.moving.add(each.name)
        return symbol(each.name, *each.indices)

    def patched(self, rules: Sequence[ModelRule], axes: Indices, phase: str | None) -> Expression:
        """The value that the general rule gives, with the exceptions in their places."""
        general, value = self.general(rules), ZERO
        for count, rule in enumerate([general, *(each for each in rules if each is not general)]):
            with self.working_on("", rule.place):
                bound, mask = self._placed(rule, axes)
                if isinstance(rule.value, Law):
                    assert phase is not None
                    is_whole = len(rules) == 1 and not self._statements(rule.name)
                    own = self._drawn(
                        rule, rule.value, rule.name if is_whole else f"{rule.name}#{count}", bound, phase
                    )
                else:
                    own = self.translator.value(rule.value, bound)
                    if (
                        rule is general
                        and phase != "start"
                        and self._statements(rule.name)
                        and phase is not None
                    ):
                        raise EcoverifyError(f'"{rule.name}" is not drawn, so it can have no correlation')
                value = call("where", mask, own, value)
        return value

    def _placed(self, rule: ModelRule, axes: Indices) -> tuple[Bound, Expression]:
        """What a rule's indices stand for, and where on the `axes` it applies."""
        whole = building.symbol(rule.name.rstrip("'"), rule.subscripts)
        if rule in self.model.observables:
            return {axis.head: axis for axis in axes}, ONE
        if not rule.subscripts and rule in self.model.start and not isinstance(rule.value, Law):
            return {}, ONE
        if len(rule.subscripts) != len(axes):
            raise EcoverifyError(
                f'"{to_text(whole)}" must have the indices of '
                f"{rule.name}[{','.join(axis.head for axis in axes)}]"
            )
        bound, tests = {}, []
        for each, axis in zip(rule.subscripts, axes, strict=True):
            if isinstance(each, Name) and each.name not in bound and (own := self.index(each.name)):
                self.translator.subscript(whole, each, axis, {each.name: own})
                bound[each.name] = axis
            else:
                tests.append((each, axis))
        return bound, multiply(
            *(
                call("equal", axis, self.translator.subscript(whole, each, axis, bound))
                for each, axis in tests
            )
        )

    def _arguments(self, law: Law, bound: Bound) -> tuple[Expression, ...]:
        known = {name: each.arguments for name, each in LAWS.items()} | ROW_LAWS | {"white": ()}
        if law.name not in known:
            raise EcoverifyError(f'unknown law "{law.name}".{did_you_mean(law.name, known)}')
        if len(law.parameters) != len(known[law.name]):
            raise EcoverifyError(f"write this law as {law.name}({', '.join(known[law.name])})")
        arguments = tuple(self.translator.value(each, bound) for each in law.parameters)
        if law.name in LAWS:
            written = f"{law.name}({', '.join(map(to_text, law.parameters))})"
            self._require(arguments, LAWS[law.name].admits, f"{written} needs {LAWS[law.name].needs}")
        return arguments

    def _drawn(self, rule: ModelRule, law: Law, name: str, bound: Bound, phase: str) -> Expression:
        axes, arguments = tuple(bound.values()), self._arguments(law, bound)
        if (law.name == "white") != (phase == "noise") or (law.name in ROW_LAWS and not axes):
            raise EcoverifyError(
                f"{law.name}() cannot stand here" + (": it needs an index" if law.name in ROW_LAWS else "")
            )
        statements = self._statements(rule.name) if self._is_general(rule) else []
        if statements and law.name in ("normal", "white") and all(each.kind != "copy" for each in statements):
            mean, variance = arguments or (ZERO, ONE)
            independent = partial(self._independent, phase)
            return mean + self._group(statements).mixed(
                rule.name, axes, independent, call("sqrt", variance) if arguments else ONE
            )
        drawn = self._assign(phase, Assignment(name, axes, arguments, law.name))
        return self._mirrored(drawn, statements) if statements else drawn

    def _independent(self, phase: str, name: str) -> str:
        law, arguments = ("white", ()) if phase == "noise" else ("normal", (ZERO, ONE))
        return self._assign(phase, Assignment(f"{name}#standard", self.axes(name), arguments, law)).head

    def _statements(self, name: str) -> list[ModelCorrelation]:
        """The correlations that join this name to others, directly or not."""
        joined, found = {name}, []
        while more := [
            c for c in self.model.correlations if c not in found and joined & {c.first.name, c.second.name}
        ]:
            found += more
            joined |= {part.name for each in more for part in (each.first, each.second)}
        return [each for each in self.model.correlations if each in found]

    def _order(self, each: ModelCorrelation) -> tuple[int, ...]:
        first, second = (subscripts_of(part) for part in (each.first, each.second))
        if set(first) != set(second) or not all(
            self._is_general(ModelRule("", s, each.value, None)) for s in (first, second)
        ):
            raise EcoverifyError(
                f"{to_text(each.first)} and {to_text(each.second)} must have the same indices, in any order. "
                "For other correlations, write each as a sum of a shared part and its own"
            )
        for part in (each.first, each.second):
            if part.name not in self.phases or not isinstance(self.general(self.rules[part.name]).value, Law):
                raise EcoverifyError(
                    f'"{part.name}" has no law. Add one, such as "{to_text(part)} ~ normal(0, 1)"'
                )
            self._placed(ModelRule(part.name, subscripts_of(part), each.value, None), self.axes(part.name))
        return tuple(second.index(letter) for letter in first)

    def check_correlations(self) -> None:
        for each in self.model.correlations:
            with self.working_on("", each.place):
                self._order(each)

    def _group(self, statements: list[ModelCorrelation]) -> CorrelatedGroup:
        pairings, group = [], None
        for each in statements:
            with self.working_on("", each.place):
                value, pair = self.translator.value(each.value, {}), (each.first.name, each.second.name)
                for rule in (self.general(self.rules[name]) for name in pair):
                    assert isinstance(rule.value, Law)
                    if (
                        rule.value.name not in ("normal", "white")
                        or self.phases[pair[0]] != self.phases[pair[1]]
                    ):
                        raise EcoverifyError(_AMBIGUOUS)
                    if each.kind == "cov" and rule.value.parameters:
                        spread = call("sqrt", self._arguments(rule.value, self.bound_in(*rule.subscripts))[1])
                        value = call("where", call("equal", value, ZERO), ZERO, value / spread)
                if not self.is_fixed(value) or value.indices:
                    raise EcoverifyError("a correlation must follow from the parameters alone")
                pairings.append(Pairing(*pair, self._order(each), value))
                self.require(
                    CorrelatedGroup(pairings[-1:]).is_possible(),
                    f"the correlation of {to_text(each.first)} and {to_text(each.second)} "
                    "must lie from -1 to 1",
                )
                if each is statements[-1]:
                    group = CorrelatedGroup(pairings)
                    self.require(
                        group.is_possible(), "the correlations contradict each other: no law has them all"
                    )
        assert group is not None
        return group

    def _mirrored(self, drawn: Expression, statements: list[ModelCorrelation]) -> Expression:
        """A symmetric or antisymmetric matrix of any law, from the entries above its diagonal."""
        each = statements[0]
        with self.working_on("", statements[-1].place):
            is_mirror = each.first.name == each.second.name and self._order(each) == (1, 0)
            if (
                len(statements) > 1
                or not is_mirror
                or not (each.kind == "copy" or (each.kind, each.value) == ("corr", integer(1)))
            ):
                raise EcoverifyError(_AMBIGUOUS)
        (row, column), sign = drawn.parts, self.translator.value(each.value, {})
        below = (
            call("where", call("equal", row, column), ZERO, -symbol(drawn.head, column, row))
            if sign != ONE
            else symbol(drawn.head, column, row)
        )
        return call("where", call("greater_equal" if sign == ONE else "greater", column, row), drawn, below)

    def rate(self, name: str) -> Expression:
        if ("rate", name) not in self._known:
            with self.working_on(f"diff({name}, t)", self.rates[name][0].place):
                self._known["rate", name] = self.patched(self.rates[name], self.axes(name), None)
        return self._known["rate", name]

    def rate_of(self, expression: Expression) -> Expression:
        """Its derivative along a trajectory."""
        if not self.rates or (self.model.noises and expression.kind != "symbol"):
            raise EcoverifyError("a derivative by t needs rates, and with noise it can only be of a variable")

        def through(name: str, part: Expression) -> Expression:
            return reindexed(self.rate(name), dict(zip(self.axes(name), part.parts, strict=True)))

        return derivative(expression, symbol(TIME), {name: partial(through, name) for name in self.rates})

    def response(self, body: Expression, target: Expression) -> Expression:
        if target.kind != "symbol" or target.head in self.moving:
            raise EcoverifyError(
                "a response must be by a parameter, a drawn number or a definition that does not move"
            )
        if not body.symbols.isdisjoint(self.moving) and (
            self.model.until != "rest"
            or self.model.reactions
            or any(isinstance(r.value, Law) for r in self.model.steps)
        ):
            raise EcoverifyError(
                'a response comes from the linearised fixed point, so it needs until = "rest" and no noise'
            )
        if not self.is_observing or any(
            part.head == "response" and part.kind == "call" for part in subexpressions(body)
        ):
            raise EcoverifyError(
                "a response can only be observed. It cannot enter the dynamics, or another response"
            )
        return call("response", body, target)

    def assign_targets(self) -> None:
        for name in self._targets:
            if name in self.rules or name in self.fixed:
                self.meaning(name)


_AMBIGUOUS = (
    "a correlation fixes the joint law only of normal numbers that are drawn together. For a symmetric "
    'matrix of another law, write just "a[j,i] = a[i,j]"; otherwise build the numbers from shared parts'
)
