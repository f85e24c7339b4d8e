"""Slips in a claim's `where` and `system`, each as an edit of its equation that a `Screen` can judge."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from ...edits.neighbours import Edit, slips
from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...notation.tree import (
    Apply,
    Definition,
    Integral,
    Name,
    Node,
    Reduction,
    Relation,
    names,
    substituted,
    within,
)
from ...problem.definitions import Definitions
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...problem.scope import Scope, Undefined, rounded

T = TypeVar("T")

_MOST = 60
_FEWEST = 12
# Work is counted in operations on numbers, so that the same mutants are judged on any machine.
_WORK = 40_000
_INTEGRAL = 300
# The claims about one derivation share its definitions.
_slips = lru_cache(maxsize=64)(slips)


@dataclass(frozen=True)
class InnerMutant:
    """An `edit` of a definition or a system. `relation` is the claim's, with the edited definitions in it.

    If the edit moves the unknowns, `scope` holds the edited system.
    """

    edit: Edit
    relation: Relation
    scope: Scope | None

    def solution(self, row: Mapping[str, Any]) -> dict[str, complex]:
        """The unknowns near those of `row`, which has every name's unedited value. NaN if none are found."""
        scope = self.scope
        assert scope is not None
        given = {
            name: value for name, value in row.items() if name not in (*scope.definitions, *scope.unknowns)
        }
        try:
            found = scope.solve(given, [row[name] for name in scope.unknowns])
        except (Undefined, ArithmeticError):
            return dict.fromkeys(scope.unknowns, np.nan)
        return {name: rounded(value) for name, value in found.items()}


def inner_mutants(problem: Problem, formula: Formula) -> Iterator[InnerMutant]:
    """An evenly spaced share of the slips, fewer where each needs a dear system to be solved again."""
    scope, functions = formula.scope, problem.mathematics.where.functions
    used = scope.reach(formula.relation)
    system = scope.system if scope.unknowns.keys() & set(used) else ()
    trees = [formula.relation, *system, *(node for name, node in scope.definitions.items() if name in used)]
    parts = [part for tree in trees for part in within(tree)]
    called = {part.function for part in parts if isinstance(part, Apply)}
    written: list[tuple[str | int, Relation]] = list(enumerate(system))
    for name, node in scope.definitions.items():
        if name in problem.defined and (name in used or name in called):
            written.append((name, Relation((Name(name), node), ("=",))))
    for name, own in functions.items():
        if name in called:
            written.append(
                (name, Relation((Apply(name, tuple(map(Name, own.parameters))), own.body), ("=",)))
            )
    edits = [
        (key, edit)
        for key, relation in written
        for edit in _slips(relation, names(relation if isinstance(key, int) else relation.sides[1]))
        if isinstance(key, int) or edit.path[:1] == (1,)
    ]
    for key, edit in affordable(edits, trees, 1 + bool(system) * (4 + len(scope.unknowns)), _MOST):
        try:
            if mutant := _mutant(formula, functions, key, edit):
                yield mutant
        except NotationError:
            continue


def affordable(edits: Sequence[T], trees: Iterable[Node], evaluations: int, most: int) -> list[T]:
    """An evenly spaced share of `edits`, each of which costs so many evaluations of `trees`."""
    parts = [part for tree in trees for part in within(tree)]
    work = evaluations * (
        len(parts) + _INTEGRAL * sum(isinstance(part, Integral | Reduction) for part in parts)
    )
    count = min(max(_WORK // work, _FEWEST), most, len(edits))
    return [edits[round(place)] for place in np.linspace(0, len(edits) - 1, count)]


def _mutant(
    formula: Formula, functions: Mapping[str, Definition], key: str | int, edit: Edit
) -> InnerMutant | None:
    scope, body = formula.scope, edit.relation.sides[1]
    values, functions, system = dict(scope.definitions), dict(functions), list(scope.system)
    if isinstance(key, int):
        system[key] = edit.relation
    elif key in functions:
        functions[key] = replace(functions[key], body=body)
    else:
        values[key] = body
    where = Definitions(values, functions)
    values = {name: where.attached(node) for name, node in values.items()}
    edited = replace(scope, definitions=values, system=tuple(map(where.attached, system)))  # pyright: ignore[reportArgumentType]
    changed = {name for name, node in values.items() if node != scope.definitions[name]}
    moves = edited.system != scope.system or bool(changed & set(scope.reach(*scope.system)))
    moves &= bool(scope.unknowns.keys() & set(scope.reach(formula.relation)))
    # A Python function may not be safe to call with other arguments.
    solved = [values[name] for name in replace(edited, unknowns={}).reach(*edited.system) if name in values]
    if moves and edited.python_calls(*edited.system, *solved):
        return None
    renamed: dict[str, Node] = {name: Name(moved(name)) for name in scope.unknowns if moves}
    for name, node in values.items():
        if name in changed or renamed.keys() & set(names(node)):
            renamed[name] = _written_out(node, renamed)
    relation = _written_out(where.attached(formula.relation), renamed)
    assert isinstance(relation, Relation)
    return InnerMutant(edit, relation, edited if moves else None)


def _written_out(node: Node, values: Mapping[str, Node]) -> Node:
    """`node` with `values` for its names, in the definitions of its functions too."""
    return substituted(unfolded(node), values) if values else node


def moved(unknown: str) -> str:
    """The name of the column that holds an unknown's value in the edited system."""
    return "~" + unknown
