"""Gives the functions of `where` their bodies, and refuses what has no value as a number."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from ...theory.typesetting.names import ascii_name
from ..errors import NotationError
from ..evaluation.arrays.derivatives import unfolded
from ..notation.functions import FUNCTIONS
from ..notation.operations import STATISTICS
from ..notation.printing import to_text
from ..notation.size_limits import MAX_DEPTH, MAX_NODES, too_deep, too_many
from ..notation.tree import (
    COMPARISONS,
    Apply,
    At,
    Binder,
    Call,
    Constant,
    Definition,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Matrix,
    Name,
    Node,
    Reduction,
    Relation,
    binds,
    children,
    names,
    reachable,
    walk,
    with_children,
)
from .scope import Scope

_SIGNATURE = re.compile(r"\s*([^\W\d]\w*)\s*\(\s*([^\W\d]\w*(?:\s*[,;|]\s*[^\W\d]\w*)*)\s*\)\s*")
_AS_A_STEP = "Check it as a step, with `given`."
_NAME_IT = 'List the whole expression in "symbols", under the name of an observable or a definition.'
_KINDS = {
    "an average": "mean var std cov corr skew median mode quantile density cdf crossing prob given",
    "a transpose": "transpose adjoint",
    "an operation on matrices": "tr det rank diag vec norm inner kron hadamard entry identity ones zeros "
    "lambda_min lambda_max re_max logdet",
    "a derivative": "gradient laplacian d",
}


def signature(key: str) -> tuple[str, tuple[str, ...]] | None:
    """The name and the parameters in a key such as "f(x, y)"."""
    found = _SIGNATURE.fullmatch(key)
    return found and (found[1], tuple(map(ascii_name, re.findall(r"\w+", found[2]))))


def uses(node: Node) -> list[str]:
    """Its free names, and the functions that it calls."""
    return [*names(node), *(part.function for part in walk(node) if isinstance(part, Call | Apply))]


@dataclass(frozen=True)
class Definitions:
    """A claim's `where` as it was written. No definition may lead back to itself."""

    values: Mapping[str, Node]
    functions: Mapping[str, Definition]
    _made: dict[tuple[str, frozenset[str]], Node] = field(default_factory=dict, compare=False)

    def attached(
        self, node: Node, varying: frozenset[str] = frozenset(), bound: frozenset[str] = frozenset()
    ) -> Node:
        """`node` with a definition on each call, and on each defined name that depends on what is `varying`.

        So N follows t in dN/dt and under an integral over t, and is a plain name elsewhere.
        """
        if isinstance(node, Apply) and not node.arguments:
            node = _at(Name(node.function), node)
        if isinstance(node, Name):
            own = node.name in self.functions or (varying and self._depends(node.name, varying))
            if not own or node.name in bound:
                return node
            return _at(Apply(node.name, (), definition=Definition((), self._body(node.name, varying))), node)
        old, new = children(node), []
        for position, child in enumerate(old):
            own = {node.variable} if isinstance(node, Binder) and binds(node, position) else set()
            own |= set(names(node.variable)) if isinstance(node, Derivative) and position < 2 else set()
            new.append(self.attached(child, varying | own, bound | own))
        if isinstance(node, Call | Apply) and (own := self.functions.get(node.function)):
            primes = node.primes if isinstance(node, Apply) else 0
            if len(new) != len(own.parameters) or (primes and len(new) > 1):
                wanted = f"{node.function}({', '.join(own.parameters)})"
                raise NotationError(f'this does not fit the definition of "{wanted}".', _offset(node))
            body = self._body(node.function, varying | set(own.parameters))
            return _at(Apply(node.function, tuple(new), "", primes, (), replace(own, body=body)), node)
        return (
            node
            if all(a is b for a, b in zip(old, new, strict=True))
            else _at(with_children(node, new), node)
        )

    def _body(self, name: str, varying: frozenset[str]) -> Node:
        if (name, varying) not in self._made:
            own = self.functions.get(name)
            body = self.attached(
                own.body if own else self.values[name], varying, frozenset(own.parameters if own else ())
            )
            _measure(body, 0)
            self._made[name, varying] = body
        return self._made[name, varying]

    def _depends(self, name: str, varying: Collection[str]) -> bool:
        return any(each in varying for each in reachable([name], self._uses)[1:])

    def _uses(self, name: str) -> list[str]:
        body = self.functions[name].body if name in self.functions else self.values.get(name)
        return uses(body) if body else []


def _measure(node: Node, depth: int) -> int:
    """Its count of nodes once unfolded, which doubles with each function that calls another twice."""
    if depth > 2 * MAX_DEPTH:
        raise too_deep(None)
    count = 1 + sum(_measure(child, depth + 1) for child in children(node))
    if isinstance(node, Apply) and node.definition:
        repeats = sum(
            isinstance(part, Name) and part.name in node.definition.parameters
            for part in walk(node.definition.body)
        )
        count = count * max(repeats, 1) + _measure(node.definition.body, depth + 1)
    if count > 4 * MAX_NODES:
        raise too_many(None)
    return count


def _at(new: Node, old: Node) -> Node:
    object.__setattr__(new, "span", old.span)
    return new


def _offset(node: Node) -> int | None:
    return node.span and node.span[0]


def is_statistic(node: Node) -> bool:
    return isinstance(node, Indexed) or (isinstance(node, Call) and node.function in STATISTICS)


def check_evaluable(tree: Node, scope: Scope, *, has_draws: bool = False) -> None:
    """Refuses, by name and place, the notation that a formula of numbers cannot hold.

    A tree that `has_draws` may also hold statistics, events and a proportionality.
    """
    signs = (*COMPARISONS, "propto") if has_draws else COMPARISONS
    if isinstance(tree, Relation) and (odd := [sign for sign in tree.operators if sign not in signs]):
        raise NotationError(f'"{odd[0]}" is not a relation that can be checked here. {_AS_A_STEP}')
    parts = list(walk(tree))
    for part in parts:
        is_drawn = is_statistic(part) or (isinstance(part, Call) and part.function in ("and", "or", "not"))
        if not (has_draws and is_drawn) and (cause := _fault(part, scope)):
            raise NotationError(cause, _offset(part))
    limits = [
        end
        for part in parts
        if isinstance(part, Binder)
        for limit in children(part)[1:]
        for end in walk(limit)
    ]
    for part in parts:
        if part == Constant("inf") and not any(part is end for end in limits):
            raise NotationError(
                "infinity can only be a limit of a sum or an integral, or a target.", _offset(part)
            )
        if isinstance(part, Apply | Derivative):
            try:
                _measure(part, 0)
                _measure(unfolded(part), -MAX_DEPTH)
            except NotationError as error:
                raise NotationError(str(error), _offset(part)) from None


def _fault(node: Node, scope: Scope) -> str:
    match node:
        case Call(name) if name not in FUNCTIONS and name not in scope.functions:
            if name == "pm":
                return "a plus-or-minus sign is ambiguous here. Make one claim for each sign."
            kind = next((kind for kind, listed in _KINDS.items() if name in listed.split()), None)
            if kind is None:
                return f'"{name}" cannot be compared with numbers. {_AS_A_STEP}'
            return f"{to_text(node)[:40]} is {kind}, which this claim cannot evaluate. {_NAME_IT}"
        case Apply(name, definition=None):
            return f'the derivative of the Python function "{name}" is not known.'
        case Indexed(name):
            return f'"{name}" is one number, and takes no index.'
        case Matrix() | Law():
            return f"a matrix or a distribution is not a number. {_AS_A_STEP}"
        case Constant("dots"):
            return f"these dots follow no clear pattern. {_AS_A_STEP}"
        case Reduction(operator) if operator not in ("sum", "product"):
            return f"a {operator} over a range cannot be evaluated. {_NAME_IT}"
        case Reduction() | Integral() if node.lower is None or node.upper is None:
            kind = "integral" if isinstance(node, Integral) else node.operator
            return f"this {kind} cannot be evaluated without both its limits. {_NAME_IT}"
        case Reduction(conditions=conditions) if any(
            not isinstance(each, Relation) or not set(each.operators) <= set(COMPARISONS)
            for each in conditions
        ):
            return "the conditions of a sum must be comparisons."
        case Derivative(body, variable):
            if not set(names(variable)) & set(names(body)) and not _hidden(body, names(variable), scope):
                return f"{to_text(body)[:40]} does not depend on {to_text(variable)}. Define it in `where`."
            return _hidden(body, names(variable), scope, partial=node.partial)
        case Integral() | Reduction() | At() | Limit():
            return _hidden(node.body, (node.variable,), scope, partial=True)
    return ""


def _hidden(body: Node, variables: Collection[str], scope: Scope, *, partial: bool = False) -> str:
    """A name that follows the variable in a way that no formula here gives."""
    plain = Scope(definitions=scope.definitions)
    for name in plain.reach(body):
        for variable in (each for each in variables if each != name):
            solved = name in scope.unknowns and variable in scope.reach(Name(name))
            measured = name in scope.observables and variable in scope.parameters
            if measured or (solved and not (partial and variable in scope.unknowns)):
                how = "is measured" if measured else "is solved for"
                return f'"{name}" {how} at one value of {variable}, so it cannot be followed as that varies.'
    return ""
