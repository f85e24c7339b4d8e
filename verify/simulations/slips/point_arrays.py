"""The value of every name of an equation at many points, in arrays, so that an edit is cheap to evaluate."""

from collections.abc import Iterator, Mapping, Sequence
from math import nan
from typing import Any

import numpy as np

from ...errors import NotationError
from ...evaluation.evaluate import compile_numpy
from ...notation.tree import Calculus, Call, Name, Node, Number, children, with_children
from ...problem.formula import Formula, stacked
from ...problem.prepare import Problem
from ...problem.scope import Undefined
from ...problem.space import Point

BRANCH = "@branch"


class NewCall(Exception):
    """The edit changes the arguments of a Python function, which may not be safe to call with them."""


class Columns:
    """One row for each of `points` in each of `blocks`, which give the measurements there.

    Parts of the equation are remembered by identity, since an edit shares all but one path with it. With
    `solving`, parts that depend on a measurement are left out, so that the measurement can still be varied.
    """

    def __init__(
        self,
        problem: Problem,
        formula: Formula,
        points: Sequence[Point],
        blocks: Sequence[Sequence[Mapping[str, complex]]],
        *,
        symbols: Sequence[str] = (),
        solving: bool = False,
    ) -> None:
        scope, relation = formula.scope, formula.relation
        self._functions = scope.functions
        self._scope, parts = scope, list(_outside_calculus(relation))
        whole = (
            part
            for part in parts
            if isinstance(part, Calculus) or getattr(part, "function", "") in scope.functions
        )
        self.calls = {call: f"@{i}" for i, call in enumerate(filter(scope.python_calls, whole))}
        nodes: dict[str, Node] = {name: Name(name) for name in (*symbols, *scope.reach(relation))}
        nodes |= {name: call for call, name in self.calls.items()}
        if solving and formula.branch is not None:
            nodes[BRANCH] = formula.branch
        moving = {name: node for name, node in nodes.items() if scope.measures(node)}
        settled = {name: node for name, node in nodes.items() if name not in moving}
        full = [{**problem.defaults, **point} for point in points]
        known = [_row(formula, settled, point, {}) for point in full]
        self.values = stacked(
            [
                row | _row(formula, moving, point, measured)
                for block in blocks
                for point, row, measured in zip(full, known, block, strict=True)
            ]
        )
        self._known: dict[int, Node] = {}
        is_complex = any(np.iscomplexobj(self.values[name]) for name in moving)
        with np.errstate(all="ignore"):
            for node in reversed(parts[1:]):
                if children(node) and not (solving and scope.measures(node)):
                    name = f"#{len(self.values)}"
                    self.values[name] = self.of(node)
                    if is_complex and np.isnan(self.values[name]).all() and not scope.measures(node):
                        # Real arrays have no sqrt(-1).
                        rows = [_row(formula, {name: node}, point, {}) for point in full]
                        self.values[name] = stacked(rows * len(blocks))[name]
                    self._known[id(node)] = Name(name)

    def folded(self, node: Node) -> Node:
        """`node` with the name of a column in place of each part that has one."""
        if isinstance(node, Name | Number):
            return node
        if known := self._known.get(id(node)):
            return known
        if isinstance(node, Calculus) and not self._scope.python_calls(node):
            return node
        if isinstance(node, Calculus) or (isinstance(node, Call) and node.function in self._functions):
            if node not in self.calls:
                raise NewCall
            return Name(self.calls[node])
        return with_children(node, [self.folded(part) for part in children(node)])

    def of(self, node: Node, extra: Mapping[str, Any] | None = None) -> np.ndarray:
        try:
            return compile_numpy(self.folded(node))({**self.values, **extra} if extra else self.values)
        except NotationError:
            # An edit may ask for a derivative that is not known.
            return np.array(nan)


def _outside_calculus(node: Node) -> Iterator[Node]:
    """The parts that have a value of their own, as those under an integral or a derivative have not."""
    yield node
    for child in () if isinstance(node, Calculus) else children(node):
        yield from _outside_calculus(child)


def _row(
    formula: Formula, nodes: Mapping[str, Node], point: Point, measured: Mapping[str, complex]
) -> dict[str, complex]:
    row = dict(measured)
    for name, node in nodes.items():
        if name in row:
            continue
        if isinstance(given := point.get(name), int | float) and abs(given) < np.inf:
            row[name] = float(given)
            continue
        try:
            row[name] = formula.evaluate(node, point, measured)
        except Undefined:
            row[name] = nan
    return row
