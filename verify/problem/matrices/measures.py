"""A claim's `matrices`: each number made of traces becomes an observable, of a model that simulates it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import inf
from typing import Any

import sympy as sp

from ....numerics.model import Model, Point
from ....theory.evaluator import DomainError
from ....theory.random_matrices.display import plain
from ....theory.random_matrices.eigenvalues.spectrum import is_symmetric
from ....theory.random_matrices.ensembles import Ensembles, NoInverse, NotDerivable, Values, exact, place
from ....theory.random_matrices.quantity import Quantity
from ...errors import EcoverifyError, NotationError, did_you_mean
from ...evaluation.arrays.derivatives import unfolded
from ...notation.functions import FUNCTIONS
from ...notation.plain import parse
from ...notation.printing import to_latex, to_text
from ...notation.queries import is_call
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Limit,
    Name,
    Node,
    Power,
    Product,
    Relation,
    Sum,
    children,
    integer,
    mapped,
    names,
    product_of,
    reachable,
    walk,
    within,
)
from ..space import read_axis
from .declarations import IDENTITY, read_ensembles
from .expressions import EXTREMES, MEASURES, Expressions
from .for_simulator import Measure, simulating


@dataclass
class Matrices:
    """Takes the matrices out of a claim's trees, and keeps what must be simulated in their place.

    An observable is named by its own text. `written` has the tree of each. If the claim `is_limit`, its only
    size is infinite, so that an arrow or a "lim" says nothing more.
    """

    ensembles: Ensembles
    parameters: Collection[str]
    definitions: Mapping[str, Node]
    is_limit: bool
    measures: dict[str, Measure] = field(default_factory=dict)
    written: dict[str, Node] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._reader = Expressions(self.ensembles, self.definitions)
        self.definitions = {name: self._with_forms(node) for name, node in self.definitions.items()}

    def _is_a_form(self, node: Node) -> bool:
        """Whether it is a product such as k^T*M*k, of matrices that make a number."""
        if not (isinstance(node, Product) and self.ensembles.has_finite_rank):
            return False
        factors = [each for each in node.factors if self.is_matrix(each[1])]
        return bool(factors[1:]) and not self._reader.read(product_of(factors)).is_Matrix

    def _with_forms(self, node: Node) -> Node:
        """With each quadratic form written as its own trace."""
        if not self.ensembles.has_finite_rank or is_call(node, *MEASURES):
            return node
        if not self._is_a_form(node):
            return mapped(node, self._with_forms)
        assert isinstance(node, Product)
        form = Call("tr", (product_of([each for each in node.factors if self.is_matrix(each[1])]),))
        rest = [(sign, self._with_forms(x)) for sign, x in node.factors if not self.is_matrix(x)]
        return product_of(sorted([*rest, (1, form)], key=lambda factor: -factor[0]))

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
            case Product() if self._is_a_form(node):
                return False
            case Apply(definition=definition) if definition is not None:
                return self.is_matrix(unfolded(node))
        return any(map(self.is_matrix, children(node)))

    @property
    def compound(self) -> list[str]:
        """The observables whose text is a product or a power."""
        return [name for name, tree in self.written.items() if isinstance(tree, Product | Power)]

    def holds_matrix(self, node: Node) -> bool:
        return not self._reach(node).isdisjoint(self._reader.matrices)

    def latex(self, symbols: Mapping[str, str]) -> dict[str, str]:
        shown = {name: (tree, to_latex(tree, symbols)) for name, tree in self.written.items()}
        return {
            n: rf"\left({text}\right)" if isinstance(tree, Sum) else text for n, (tree, text) in shown.items()
        }

    def named_in(self, observables: Collection[str]) -> set[str]:
        """The definitions that are written out inside these observables."""
        used = (n for name in observables if name in self.written for n in names(self.written[name]))
        known = self.definitions
        return known.keys() & reachable(used, lambda name: names(known[name]) if name in known else ())

    def _is_random(self, node: Node) -> bool:
        return any(is_call(part, *MEASURES) for part in walk(node))

    def _reach(self, node: Node) -> set[str]:
        direct = set(names(_called(node)))
        defined = direct & self.definitions.keys()
        return (direct - defined).union(*(self._reach(self.definitions[name]) for name in defined))

    def _is_drawn_whole(self, node: Node) -> bool:
        """Whether one draw gives it a value: it holds no average, eigenvalue, unknown or Python function."""
        allowed = (*FUNCTIONS, "tr", "det", "logdet", "transpose", "adjoint", "identity")
        if isinstance(node, Call) and node.function not in allowed:
            return False
        if isinstance(node, Name) and node.name in self.definitions:
            return not self._is_random(found := self.definitions[node.name]) and self._is_drawn_whole(found)
        if isinstance(node, Name):
            return node.name in (*self.parameters, *self._reader.matrices, IDENTITY)
        return all(map(self._is_drawn_whole, children(node)))

    def _observable(self, shown: Node, meant: Node) -> Name:
        # A sum is bracketed, since it is printed as one name wherever it stands.
        name = f"({to_text(shown)})" if isinstance(shown, Sum) else to_text(shown)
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

        A trace takes with it the sizes that scale or shift it, so that it has a limit, and the traces that
        multiply it, so that the product is averaged. The rest stays in the equation, where a slip can be
        repaired.
        """
        return self._replaced(self._with_forms(_called(node)) if self.holds_matrix(node) else node)

    def _replaced(self, node: Any) -> Any:
        if not self._is_random(node):
            if self.is_matrix(node):
                raise EcoverifyError(
                    f"{to_text(node)} holds a matrix, and a claim is about numbers. Take tr( ), "
                    "lambda_min( ), lambda_max( ) or re_max( ) of it"
                )
            return node
        if self.is_limit and isinstance(node, Relation) and "->" in node.operators:
            node = replace(node, operators=tuple(sign.replace("->", "=") for sign in node.operators))
        if (
            self.is_limit
            and isinstance(node, Limit)
            and node.variable == self.ensembles.size.name
            and node.target == Constant("inf")
        ):
            return self._replaced(node.body)
        if isinstance(node, Call) and node.function in MEASURES:
            return self._observable(node, node)
        if isinstance(node, Call) and node.function == "mean" and self._is_drawn_whole(node.arguments[0]):
            return self._observable(node, node.arguments[0])
        if isinstance(node, Call | Power) and self._is_drawn_whole(node):
            return self._observable(node, node)
        if isinstance(node, Sum) and self._is_shifted(node) and self._is_drawn_whole(node):
            return self._observable(node, node)
        if isinstance(node, Product) and (grouped := self._grouped(node)):
            return grouped
        return mapped(node, self._replaced)

    def _is_shifted(self, node: Sum) -> bool:
        size = self.ensembles.size.name
        return any(size in self._reach(term) and not self._is_random(term) for _, term in node.terms)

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
            (1, self._observable(shown, meant)) if k == random[0] else (sign, self._replaced(factor))
            for k, (sign, factor) in enumerate(node.factors)
            if k == random[0] or (k not in chosen and factor != integer(1))
        ]
        return product_of(rest)

    def model(self, *, limit: bool) -> Model:
        """In the `limit`, a point where an inverse does not exist is refused, whatever finite draws give."""
        size = self.ensembles.size.name
        model = simulating(self.ensembles, self.measures, list(self.parameters))
        drawn = [p.name for p in model.parameters if not p.readout and (p.name != size or not limit)]

        @lru_cache(maxsize=4096)
        def fault(*given: float) -> str | None:
            values = {sp.Symbol(name): exact(value) for name, value in zip(drawn, given, strict=True)}
            try:
                return self._asymmetry(values) or (self._missing_inverse(values) if limit else None)
            except DomainError as error:
                return str(error)

        def validate(point: Point) -> str | None:
            return model.validate(point) or fault(*(point[name] for name in drawn))

        return replace(model, validate=validate)

    def have_limits(self) -> bool:
        """Whether every observable is of a kind that settles on a limit, with a known finite-size bias."""
        try:
            for kind, part in self.measures.values():
                whole = part if kind == "value" else sp.Trace(part) / self.ensembles.size
                Quantity(with_powers_at(whole, dict.fromkeys(whole.free_symbols, sp.S.One)), self.ensembles)
        except NotDerivable:
            return False
        return True

    def _asymmetry(self, values: Values) -> str | None:
        # Whether a matrix is symmetric does not depend on its size.
        values = {self.ensembles.size: exact(100), **values}
        for kind, part in self.measures.values():
            if kind in ("lambda_min", "lambda_max") and not is_symmetric(
                with_powers_at(part, values), self.ensembles, values
            ):
                where = place(values, (part.free_symbols | self.ensembles.parameters) - {self.ensembles.size})
                return (
                    f"{kind} needs a symmetric matrix, and {plain(part)} is not one {where}".rstrip()
                    + ". Take re_max( )"
                )
        return None

    def _missing_inverse(self, values: Values) -> str | None:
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


def _called(node: Node) -> Node:
    """With the functions of `where` written out."""
    return unfolded(node) if any(isinstance(part, Apply) for part in within(node)) else node


def read_matrices(
    stated: Mapping[str, str],
    size: str | None,
    parameters: Mapping[str, Any],
    definitions: Mapping[str, Node],
) -> Matrices:
    """A claim's `matrices`, whose sizes and laws may use its parameters and definitions."""
    reader, declared = Expressions(None, definitions), (*parameters, *definitions)

    def read(text: str) -> Any:
        try:
            found = reader.number(_called(parse(text, declared)))
        except NotationError as error:
            raise EcoverifyError(f"{error} Sizes and laws take their names from `parameters`") from None
        if strangers := {*map(str, found.free_symbols)} - {*parameters}:
            raise EcoverifyError(f'an ensemble can use only parameters, and "{min(strangers)}" is not one')
        return found

    if size is not None and size not in parameters:
        raise EcoverifyError(f'size="{size}" is not a parameter.{did_you_mean(size, parameters)}')
    definitions = {name: _called(node) for name, node in definitions.items()}
    ensembles = read_ensembles(stated, read, size)
    is_limit = read_axis(ensembles.size.name, parameters[ensembles.size.name]).values == (inf,)
    return Matrices(ensembles, [*parameters], definitions, is_limit)


def with_powers_at(expression: Any, values: Mapping[Any, Any]) -> Any:
    """A power of a matrix is written out to be derived, so a parameter in it takes its value."""
    symbols = {symbol for power in expression.atoms(sp.MatPow) for symbol in power.exp.free_symbols}
    return expression.xreplace({symbol: values[symbol] for symbol in symbols & values.keys()})


def unused(name: str, taken: Collection[str]) -> str:
    return unused(name + "0", taken) if name in taken else name


def may_be_singular(expression: Any) -> bool:
    return any(power.exp.could_extract_minus_sign() for power in expression.atoms(sp.MatPow))
