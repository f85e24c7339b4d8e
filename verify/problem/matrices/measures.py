"""A claim's `matrices`: each number made of traces becomes an observable, of a model that simulates it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from ....numerics.model import Model, Point
from ....theory.evaluator import DomainError
from ....theory.random_matrices.ensembles import Ensembles, NoInverse, NotDerivable, exact
from ....theory.random_matrices.quantity import Quantity
from ...errors import EcoverifyError
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.tree import (
    Call,
    Name,
    Node,
    Power,
    Product,
    Sum,
    children,
    integer,
    names,
    product_of,
    with_children,
)
from .declarations import IDENTITY
from .expressions import EXTREMES, MEASURES, Expressions
from .simulated import Measure, simulating


@dataclass
class Matrices:
    """Takes the matrices out of a claim's trees, and keeps what must be simulated in their place.

    An observable is named by its own text. `written` has the tree of each.
    """

    ensembles: Ensembles
    parameters: Collection[str]
    definitions: Mapping[str, Node]
    measures: dict[str, Measure] = field(default_factory=dict)
    written: dict[str, Node] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._reader = Expressions(self.ensembles, self.definitions)

    def is_matrix(self, node: Node) -> bool:
        """Whether it holds a matrix that no trace, determinant or eigenvalue has made a number of."""
        match node:
            case Name(name) if name in self.definitions:
                return self.is_matrix(self.definitions[name])
            case Name(name):
                return name == IDENTITY or name in self._reader.matrices
            case Call("identity"):
                return True
            case Call(function) if function in MEASURES:
                return False
        return any(map(self.is_matrix, children(node)))

    def _is_random(self, node: Node) -> bool:
        return (isinstance(node, Call) and node.function in MEASURES) or any(
            map(self._is_random, children(node))
        )

    def _reach(self, node: Node) -> set[str]:
        direct = set(names(node))
        defined = direct & self.definitions.keys()
        return (direct - defined).union(*(self._reach(self.definitions[name]) for name in defined))

    def _is_drawn_whole(self, node: Node) -> bool:
        """Whether one draw gives it a value: it holds no average, eigenvalue, unknown or Python function."""
        allowed = (*FUNCTIONS, "tr", "det", "transpose", "adjoint", "identity")
        if isinstance(node, Call) and node.function not in allowed:
            return False
        if isinstance(node, Name) and node.name in self.definitions:
            return not self._is_random(found := self.definitions[node.name]) and self._is_drawn_whole(found)
        if isinstance(node, Name):
            return node.name in (*self.parameters, *self._reader.matrices, IDENTITY)
        return all(map(self._is_drawn_whole, children(node)))

    def _observable(self, shown: Node, meant: Node) -> Name:
        name = to_text(shown)
        if isinstance(meant, Call) and meant.function in EXTREMES:
            measure = meant.function, self._reader.square(meant.arguments[0], "eigenvalues")
        else:
            measure = "value", self._reader.number(meant)
        if strangers := self._reach(meant) - {*self.parameters, *self._reader.matrices, IDENTITY}:
            raise EcoverifyError(f'{name} is simulated, so it cannot hold the unknown "{min(strangers)}"')
        self.measures[name], self.written[name] = measure, shown
        return Name(name)

    def replaced(self, node: Any) -> Any:
        """`node` with observables for its traces.

        A trace takes with it the sizes that scale it, so that it has a limit, and the traces that multiply
        it, so that the product is averaged. The rest stays in the equation, where a slip can be repaired.
        """
        if not self._is_random(node):
            if self.is_matrix(node):
                raise EcoverifyError(
                    f"{to_text(node)} holds a matrix, and a claim is about numbers. Take tr( ), "
                    "lambda_min( ) or lambda_max( ) of it"
                )
            return node
        if isinstance(node, Call) and node.function in MEASURES:
            return self._observable(node, node)
        if isinstance(node, Call) and node.function == "mean" and self._is_drawn_whole(node.arguments[0]):
            return self._observable(node, node.arguments[0])
        if isinstance(node, Call | Power) and self._is_drawn_whole(node):
            return self._observable(node, node)
        if isinstance(node, Product) and (grouped := self._grouped(node)):
            return grouped
        return with_children(node, [self.replaced(child) for child in children(node)])

    def _grouped(self, node: Product) -> Node | None:
        size = self.ensembles.size.name
        random = [k for k, (_, factor) in enumerate(node.factors) if self._is_random(factor)]
        chosen = [
            k for k, (_, factor) in enumerate(node.factors) if k in random or size in self._reach(factor)
        ]
        shown = [node.factors[k] for k in chosen]
        meant = list(shown)
        sign, first = node.factors[random[0]]
        if not random[1:] and sign > 0 and isinstance(first, Call) and first.function == "mean":
            meant[chosen.index(random[0])] = sign, first.arguments[0]
        alone = not chosen[1:] and (sign > 0 or isinstance(first, Sum))
        if alone or not all(self._is_drawn_whole(factor) for _, factor in meant):
            return None
        # Dividing by n comes last, as it is usually written.
        shown, meant = (
            product_of(sorted(factors, key=lambda factor: -factor[0])) for factors in (shown, meant)
        )
        rest = [
            (1, self._observable(shown, meant)) if k == random[0] else (sign, self.replaced(factor))
            for k, (sign, factor) in enumerate(node.factors)
            if k == random[0] or (k not in chosen and factor != integer(1))
        ]
        return product_of(rest)

    def model(self, *, limit: bool) -> Model:
        """In the `limit`, a point where an inverse does not exist is refused, whatever finite draws give."""
        size = self.ensembles.size.name
        model = simulating(self.ensembles, self.measures, list(self.parameters))
        checks: list[Callable[[Point], str | None]] = [model.validate]
        if limit:
            inverse = lru_cache(maxsize=4096)(self._missing_inverse)
            checks.append(lambda point: inverse(tuple((k, v) for k, v in point.items() if k != size)))
        return replace(
            model, validate=lambda point: next(filter(None, (check(point) for check in checks)), None)
        )

    def _missing_inverse(self, point: tuple[tuple[str, float], ...]) -> str | None:
        values = {sp.Symbol(name): exact(value) for name, value in point}
        powers = {power for _, part in self.measures.values() for power in part.atoms(sp.MatPow)}
        bases = {power.base for power in powers if power.exp.xreplace(values).is_negative}
        for base in sorted(bases, key=lambda base: (len(str(base)), str(base))):
            try:
                whole = with_powers_at(sp.Trace(sp.MatPow(base, -1)), values)
                Quantity(whole / self.ensembles.size, self.ensembles).solve(values)
            except NoInverse as error:
                if error.certain:
                    return str(error)
            except (NotDerivable, DomainError):
                continue
        return None


def with_powers_at(expression: Any, values: Mapping[Any, Any]) -> Any:
    """A power of a matrix is written out to be derived, so a parameter in it takes its value."""
    symbols = {symbol for power in expression.atoms(sp.MatPow) for symbol in power.exp.free_symbols}
    return expression.xreplace({symbol: values[symbol] for symbol in symbols & values.keys()})


def may_be_singular(expression: Any) -> bool:
    return any(power.exp.could_extract_minus_sign() for power in expression.atoms(sp.MatPow))
