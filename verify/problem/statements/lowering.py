"""Replaces each statistic in an equation by the name of an observable, and gives the model those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ....numerics.model import Model, Observable
from ...errors import EcoverifyError
from ...notation.printing import to_text
from ...notation.tree import (
    Binder,
    Call,
    Indexed,
    Name,
    Node,
    children,
    names,
    rational,
    substituted,
    with_children,
    within,
)
from ..definitions import is_statistic
from ..reading import Mathematics
from ..scope import Scope
from ..space import Axis
from .statistic import Statistic, is_event

_SMOOTH = ("mean", "var", "std", "cov", "corr", "cdf")


def indices_in(mathematics: Mathematics) -> set[str]:
    """The names that stand alone as an index, and so take whole values."""
    parts = (
        part
        for tree in (mathematics.relation, *mathematics.scope.definitions.values())
        for part in within(tree)
    )
    return {
        i.name for part in parts if isinstance(part, Indexed) for i in part.indices if isinstance(i, Name)
    }


def arguments_in(mathematics: Mathematics) -> set[str]:
    """The names inside any statistic. Of the parameters, these need not reach the simulator or the table."""
    scope = mathematics.scope
    trees = [mathematics.relation, *scope.definitions.values(), *scope.system]
    return set(scope.reach(*(part for tree in trees for part in within(tree) if is_statistic(part))))


def lowered(
    mathematics: Mathematics, axes: Sequence[Axis], model: Model | None, *, has_draws: bool = True
) -> tuple[Mathematics, dict[str, Statistic]]:
    """Without `has_draws`, as in a table of means, the only statistic is the mean of a column."""
    scope = mathematics.scope
    observables = {o.name: o for o in model.observables} if model else {}
    lowering = _Lowering(mathematics, {axis.name: axis for axis in axes}, observables, has_draws)
    relation, system = lowering(mathematics.relation), tuple(map(lowering, scope.system))
    used = scope.reach(mathematics.relation)
    definitions = {n: lowering(node) if n in used else node for n, node in scope.definitions.items()}
    found = lowering.found
    if found or relation != mathematics.relation:
        scope = replace(
            scope, observables=(*scope.observables, *found), definitions=definitions, system=system
        )
        notation = {**mathematics.notation, **lowering.notation}
        mathematics = replace(mathematics, relation=relation, scope=scope, notation=notation)
    measured = scope.measures(relation)
    if bare := [name for name in measured if name in observables and observables[name].array]:
        x = bare[0]
        raise EcoverifyError(
            f'"{x}" is an array. Say what to take of it: mean({x}), {x}[k] or density({x}, x)'
        )
    for tree in (relation, *(definitions[n] for n in scope.reach(relation) if n in definitions)):
        if any(map(is_event, within(tree))):
            raise EcoverifyError("an event has no value outside prob() or mean()")
        if hidden := next(filter(is_statistic, within(tree)), None):
            raise EcoverifyError(
                f"{to_text(hidden)} is inside a function of `where`. Write it in the equation"
            )
    _check_crossings([found.get(name) for name in measured], scope.reach(relation))
    return mathematics, found


def _check_crossings(measured: Sequence[Statistic | None], used: Sequence[str]) -> None:
    crossings = [each for each in measured if each and each.operation == "crossing"]
    swept = {each.axis.name for each in crossings if each.axis}
    if swept and (len(crossings) < len(measured) or len(swept) > 1 or swept & set(used)):
        raise EcoverifyError(
            f'{crossings[0].name} runs through "{min(swept)}", so nothing beside it can depend on that'
        )


@dataclass
class _Lowering:
    mathematics: Mathematics
    axes: Mapping[str, Axis]
    observables: Mapping[str, Observable]
    has_draws: bool
    found: dict[str, Statistic] = field(default_factory=dict)
    notation: dict[str, str] = field(default_factory=dict)

    @property
    def scope(self) -> Scope:
        return self.mathematics.scope

    def __call__(self, node: Node) -> Node:
        if not any(map(is_statistic, within(node))):
            return node
        if isinstance(node, Binder):
            inside = next(filter(is_statistic, within(node)))
            if node.variable in names(inside):
                raise EcoverifyError(
                    f"{to_text(inside)} cannot follow the {node.variable} of a sum or an integral"
                )
        if not is_statistic(node):
            return with_children(node, [self(part) for part in children(node)])
        name = to_text(node)
        if not self.has_draws:
            if isinstance(node, Call) and node.function == "mean" and isinstance(node.arguments[0], Name):
                return node.arguments[0]
            raise EcoverifyError(f"a table of means says nothing of {name}")
        if name not in self.found:
            self.found[name] = self._statistic(name, node)
            self.notation[name] = self.mathematics.latex(node)
        return Name(name)

    def _inlined(self, node: Node) -> Node:
        for name, definition in reversed(list(self.scope.definitions.items())):
            node = substituted(node, {name: definition}) if name in names(node) else node
        return node

    def _parts(self, name: str, node: Node) -> tuple[str, list[Node], Node | None, Axis | None]:
        """The operation, its terms, its further argument and its axis."""
        if isinstance(node, Indexed):
            if not (self._is_array(node.name) and len(node.indices) == 1):
                raise EcoverifyError(
                    f'in {name}, "{node.name}" takes no index, or only one if it is an array'
                )
            return "entry", [Name(node.name)], node.indices[0], None
        assert isinstance(node, Call)
        first, *rest = node.arguments
        match node.function:
            case "median":
                return "quantile", [first], rational(Fraction(1, 2)), None
            case "quantile" | "cdf":
                return node.function, [first], rest[0], None
            case "density":
                return "density", [first], None, self._axis(name, rest[0], may_be_list=True)
            case "crossing":
                axis = self._axis(name, rest[0], may_be_list=False)
                return "crossing", [Call("mean", (first,))], rest[1], axis
            case "cov" | "corr":
                return node.function, [first, *rest[:1]], None, None
            case other:
                # The subscript of an average says over what it is taken, which here is always the draws.
                return "mean" if other == "prob" else other, [first], None, None

    def _axis(self, name: str, node: Node, *, may_be_list: bool) -> Axis:
        axis = self.axes.get(node.name) if isinstance(node, Name) else None
        numeric = axis and len(axis.values) > 1 and not any(isinstance(v, str) for v in axis.values)
        if axis is None or not numeric or not (may_be_list or (axis.is_range and not axis.integer)):
            kind = "range" if may_be_list else "continuous range"
            raise EcoverifyError(
                f"in {name}, {to_text(node)} must be a parameter with a {kind} {{ min, max }}"
            )
        return axis

    def _is_array(self, name: str) -> bool:
        return name in self.observables and self.observables[name].array

    def _statistic(self, name: str, node: Node) -> Statistic:
        operation, terms, at, axis = self._parts(name, node)
        terms, at = [self(self._inlined(term)) for term in terms], at and self._inlined(at)
        used = list(dict.fromkeys(each for term in terms for each in names(term)))
        sources = tuple(each for each in used if each in self.scope.observables)
        inner = tuple(self.found[each] for each in used if each in self.found)
        reads_array = any(map(self._is_array, sources))
        if not all({*sources, *self.found} & set(names(term)) for term in terms):
            raise EcoverifyError(f"{name} is not taken of anything that is measured")
        if (at and self.scope.measures(at)) or self.scope.unknowns.keys() & {
            *used,
            *(names(at) if at else ()),
        }:
            raise EcoverifyError(
                f"the arguments of {name} can use no unknown, and only the first an observable"
            )
        for part in inner:
            is_plain = part.operation == "entry" or operation == "crossing"
            if reads_array or not (is_plain or (operation == "mean" and part.operation in _SMOOTH)):
                raise EcoverifyError(f"{part.name} cannot stand inside {name}. Expand it, or use var or cov")
        kind = self._kind(operation, terms[0], reads_array)
        first = self.observables[sources[0]].first if operation == "entry" else 0
        return Statistic(
            name,
            operation,
            tuple(terms),
            sources,
            inner,
            at,
            axis,
            reads_array,
            kind,
            self.scope.functions,
            first,
        )

    def _kind(self, operation: str, term: Node, reads_array: bool) -> str:
        if operation in ("quantile", "crossing"):
            return "rank"
        own = self.observables.get(term.name) or self.found.get(term.name) if isinstance(term, Name) else None
        kind = "indicator" if is_event(term) or operation == "cdf" else own.kind if own else "real"
        if operation == "density" or (kind == "indicator" and reads_array and operation in ("mean", "cdf")):
            return "fraction"
        return kind if operation in ("mean", "entry", "cdf") else "real"


def with_statistics(model: Model, statistics: Mapping[str, Statistic]) -> Model:
    """The model with an observable for each statistic. Only those that read an array are drawn as such."""
    known = {observable.name: observable for observable in model.observables}
    for name, statistic in statistics.items():
        parts = [known[each] for each in (*statistic.sources, *(part.name for part in statistic.inner))]
        arrays = tuple(part.source or part.name for part in parts)
        known[name] = Observable(
            name,
            "a statistic of the draws",
            power=min(part.power for part in parts),
            source=arrays if statistic.reads_array else arrays[0],  # pyright: ignore[reportArgumentType]
            read=statistic.read if statistic.reads_array else None,
            needs=tuple(need for part in parts for need in part.needs),
        )
    # A crossing chooses the values of its parameter itself. The middle stands for them in costs and checks.
    swept = {
        s.axis.name: s.axis.spread(3)[1] for s in statistics.values() if s.operation == "crossing" and s.axis
    }
    parameters = tuple(replace(p, default=swept[p.name]) if p.name in swept else p for p in model.parameters)
    return replace(model, observables=tuple(known.values()), parameters=parameters)
