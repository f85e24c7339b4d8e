"""Decides which columns of a table are a claim's parameters, and which are measured."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np

from ...claim import Claim
from ...errors import EcoverifyError
from ...inputs.table.draws import counts_chains
from ...inputs.table.reader import UNUSED, Table
from ...inputs.table.roles import influences
from ...notation.tree import Name, Node
from ...statistics.summaries import are_at_odds
from ..alternatives.columns import (
    ALL,
    MEASURED,
    can_go_row_by_row,
)
from .error_bars import Summary
from .levels import PointRows, levels_of, says


def parameters_of(
    claim: Claim,
    table: Table,
    left: Node,
    stated: Mapping[str, Any],
    used: Sequence[str],
    assumed: Sequence[str],
) -> dict[str, Any]:
    """The values of each parameter that the claim lists or uses."""
    given = {name: value for name, value in stated.items() if not says(value, MEASURED)}
    if claim.size:
        given.setdefault(claim.size, inf if len(np.unique(table.column(claim.size))) > 1 else ALL)
    if claim.stderr:
        # In a table of means, what has no error bar is exact.
        given |= {n: ALL for n in (*used, *assumed) if n not in (*given, *claim.stderr)}
    for name in assumed:
        if name not in (*stated, *claim.stderr) and table.role(name) != "measured":
            given.setdefault(name, ALL)
    undeclared = [name for name in used if name not in (*given, *claim.stderr)]
    return given | dict.fromkeys(_parameters_among(undeclared, left, table, claim), ALL)


def _parameters_among(names: Sequence[str], left: Node, table: Table, claim: Claim) -> list[str]:
    """Of the columns in the equation that are not listed as parameters, those that are parameters anyway."""
    stated = {*map(str, claim.parameters)}
    roles = {name: "measured" if name in (*stated, claim.observable) else table.role(name) for name in names}
    unclear = [name for name in names if roles[name] == "unclear"]
    if (unclear and left == Name(unclear[0])) or (names and "measured" not in roles.values()):
        roles[(unclear or names)[0]] = "measured"
        del unclear[:1]
    # A claim that lists its parameters has said that the rest are measured.
    listed = [n for n, v in claim.parameters.items() if not (says(v, MEASURED) or says(v, UNUSED))]
    if unclear and not set(listed) - {claim.size}:
        raise EcoverifyError(
            f'the column "{unclear[0]}" may be a parameter or a measurement. Say which, with '
            f'parameters = {{ {unclear[0]} = "{ALL}" }} or {{ {unclear[0]} = "{MEASURED}" }}'
        )
    return [name for name in names if roles[name] == "parameter"]


def matters(table: Table, name: str, measured: list[np.ndarray], members: Sequence[PointRows]) -> bool:
    """Whether a column that the claim does not mention is a parameter on which the measurements depend."""
    with suppress(EcoverifyError):
        if table.role(name) == "parameter":
            _, code = levels_of(table, name, None)
            blocks = [rows for group in members for rows in group.rows.values()]
            return any(influences(code, column, blocks, serial=counts_chains(name)) for column in measured)
    return False


def parts_rows(table: Table, name: str, summary: Summary, members: Sequence[PointRows]) -> bool:
    """Whether a column that the claim does not mention tells apart means that are at odds at one point."""
    with suppress(EcoverifyError):
        for rows in (rows for group in members for rows in group.rows.values()):
            if any(are_at_odds(np.real(table.column(n)[rows]), summary.of(n, rows)) for n in summary.bars):
                return name.isidentifier() and bool(np.ptp(levels_of(table, name, None)[1][rows]))
    return False


def is_drawn(claim: Claim, table: Table, name: str, stated: Any) -> bool:
    """Whether a listed parameter has too few rows at each of its values for those to be points."""
    is_listed = says(stated, ALL) or isinstance(stated, Mapping)
    return (
        is_listed
        and can_go_row_by_row(claim)
        and table.role(name) == "measured"
        and not np.iscomplexobj(table.column(name))
    )
