"""The other meanings that a table's columns may have, where the claim has not said which is meant."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError
from ...inputs.table.reader import UNUSED, Table
from ...notation.tree import Call, Name, Node, Power, Relation, children, mapped, names, within
from ..definitions import is_statistic
from ..scope import Scope

# What `parameters` may say of a column, in place of its values.
ALL, MEASURED = "all", "measured"
# The names that mean something in a formula that does not declare them.
CONSTANTS = ("pi", "e", "Gamma", "Phi", "Theta")

_RUNS = re.compile(r"run|rep|seeds|samples|trials|^n$", re.IGNORECASE)
# With more runs than this, Student's interval is within an eighth of the normal one.
_MANY_RUNS = 30
_MOST_DRAWN = 3
# A uniform law has a kurtosis of 1.8, and a normal one 3.
_FLAT, _WIDE = 2.3, 0.25


def stating(claim: Claim, name: str, role: str) -> dict[str, Any]:
    """The keys with which the claim would give a column this role."""
    return {"parameters": {**claim.parameters, name: role}}


def _either(name: str, one: str, other: str) -> str:
    return f'Say which, with parameters = {{ {name} = "{one}" }} or {{ {name} = "{other}" }}.'


def as_column(claim: Claim, table: Table, name: str) -> Alternative:
    """For a name that was read as a constant or a function, though a column has it too."""
    role = MEASURED
    with suppress(EcoverifyError):
        role = ALL if claim.stderr or table.role(name) == "parameter" else MEASURED
    words = f'with "{name}" as the column of that name'
    return Alternative(stating(claim, name, role), words, _either(name, role, UNUSED), against_pass=())


def as_exponential(relation: Relation, undeclared: Collection[str]) -> Iterator[Alternative]:
    """For e^x in plain text, which has a meaning only because the table has a column e."""
    powers = [part for part in within(relation) if isinstance(part, Power) and part.base == Name("e")]
    if "e" in undeclared and any(names(power.exponent) for power in powers):
        cure = f'Write exp() for the exponential, or say parameters = {{ e = "{MEASURED}" }} or "{ALL}".'
        yield Alternative(None, 'The "e" was read as the column of that name.', cure, against_pass=())


def as_measured(
    claim: Claim, table: Table, guessed: Sequence[str], used: Collection[str]
) -> Iterator[Alternative]:
    """For the columns that were taken for parameters. To sort draws by an outcome would refute any mean."""
    for name in guessed:
        if table.may_be_chance(name, may_be_sorted=name not in used):
            keys = stating(claim, name, MEASURED) | {"independent": True}
            words = f'if "{name}" was measured, and is no parameter'
            yield Alternative(keys, words, _either(name, ALL, MEASURED), against_pass=())


def as_runs(claim: Claim, table: Table, spare: Sequence[str]) -> Iterator[Alternative]:
    """For the columns of a table of means that may say how few runs are behind each."""
    for name in spare if claim.stderr and claim.runs is None else ():
        with suppress(EcoverifyError):
            values = table.column(name)
            if np.iscomplexobj(values) or not (
                np.all(np.round(values) == values) and 1 <= values.min() < _MANY_RUNS
            ):
                continue
            if _RUNS.search(name) or (values.min() > 1 and len(values) >= 2 * len(np.unique(values))):
                words = f'if "{name}" counts the runs behind each mean'
                yield Alternative({"runs": name}, words, f'Say runs = "{name}", or give their number.')


def can_go_row_by_row(claim: Claim) -> bool:
    """Whether both sides have a value in each row, with nothing to be solved or fitted first."""
    return claim.statistic == "mean" and not (claim.unknowns or claim.free or claim.branch or claim.stderr)


def as_drawn(
    claim: Claim, table: Table, relation: Relation, scope: Scope, rows: np.ndarray
) -> Iterator[Alternative]:
    """For the columns that were averaged, and may be parameters that were drawn afresh for each row.

    `rows` are those of one point.
    """
    if claim.stderr or claim.statistic == "every" or len(scope.measures(relation)) < 2:
        return
    bare = scope.measures(*_outside_statistics(relation, scope))
    settled = (*claim.parameters, claim.observable)
    unlisted = [
        n for n in bare if n not in settled and Name(n) != relation.sides[0] and table.role(n) != "parameter"
    ]
    for name in [name for name in unlisted if not np.iscomplexobj(table.column(name))][:_MOST_DRAWN]:
        cure = _either(name, ALL, MEASURED)
        if not can_go_row_by_row(claim):
            words = f'"{name}" was averaged, and may be a parameter that differs in each row.'
            yield Alternative(None, words, f'If it is not, say parameters = {{ {name} = "{MEASURED}" }}.', ())
            continue
        # A narrow bell is the noise of a measurement, which no other column need follow from row to row.
        against_pass = ("fail",) if _is_spread_out(table.column(name)[rows]) else ()
        words = f'row by row, with "{name}" as a parameter'
        yield Alternative(stating(claim, name, ALL), words, cure, against_pass)


def _is_spread_out(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    if not (len(values) and (spread := values.std())):
        return False
    return bool(
        spread > _WIDE * abs(values.mean()) or np.mean(((values - values.mean()) / spread) ** 4) < _FLAT
    )


def _holds_statistic(node: Node, scope: Scope) -> bool:
    trees = [node, *(scope.definitions[name] for name in scope.reach(node) if name in scope.definitions)]
    return any(is_statistic(part) for tree in trees for part in within(tree))


def _outside_statistics(node: Node, scope: Scope) -> list[Node]:
    """The largest parts that have a value in each row."""
    if not (isinstance(node, Relation) or _holds_statistic(node, scope)):
        return [node]
    parts = () if is_statistic(node) else children(node)
    return [found for part in parts for found in _outside_statistics(part, scope)]


def row_by_row(relation: Relation, scope: Scope, drawn: Collection[str]) -> Relation:
    """The relation between the means of its sides, where it was one between the means of the columns."""
    parts = _outside_statistics(relation, scope)

    def averaged(node: Node) -> Node:
        if is_statistic(node):
            return node
        if node not in parts:
            return mapped(node, averaged)
        is_observable = isinstance(node, Name) and node.name in scope.observables and node.name not in drawn
        return Call("mean", (node,)) if scope.measures(node) and not is_observable else node

    return mapped(relation, averaged)
