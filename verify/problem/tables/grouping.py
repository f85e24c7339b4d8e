"""Sorts the rows of a user's table into points, by its parameter columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError, did_you_mean
from ...inputs.table.draws import BLOCK
from ...inputs.table.reader import UNUSED, Table, read_table
from ...inputs.table.roles import copies
from ...notation.tree import Name
from ..alternatives.columns import (
    ALL,
    CONSTANTS,
    MEASURED,
    as_column,
    as_drawn,
    as_exponential,
    as_measured,
    as_runs,
    row_by_row,
    stating,
)
from ..cited import folder_of
from ..fields import ClaimError, blaming, refuse
from ..reading import Mathematics, read_mathematics
from ..space import Axis, describe, read_axis
from ..statements.lowering import arguments_in
from .column_roles import is_drawn, matters, parameters_of, parts_rows
from .error_bars import read_summary, summary_columns
from .groups import Groups, crossed_with, in_bands, in_order, is_ordered, towards_zero
from .levels import PointRows, says, sorted_rows


def _rank(value: Any) -> Any:
    return (value.real, value.imag) if isinstance(value, complex) else value


def read_groups(claim: Claim) -> tuple[Mathematics, Groups]:
    """The claim's mathematics, with the table's other columns as observables, and the table's groups."""
    with blaming(claim, "data"):
        data = folder_of(claim) / claim.data if isinstance(claim.data, str | Path) else claim.data
        table = read_table(
            data, encoding=claim.encoding, decimal=claim.decimal, commented_out=claim.commented_out
        )
    if claim.size is not None and claim.size not in table.columns:
        hint = did_you_mean(claim.size, table.columns)
        raise refuse(claim, "size", f'the table has no column "{claim.size}".{hint}')
    stated = {str(name): value for name, value in claim.parameters.items() if not says(value, UNUSED)}
    for name in (n for n in stated if says(stated[n], MEASURED) and n not in table.columns):
        raise refuse(
            claim, "parameters", f'the table has no column "{name}".{did_you_mean(name, table.columns)}'
        )
    taken = {*map(str, (*claim.where, *claim.unknowns, *claim.free, *claim.parameters))} - {*stated}
    columns = [name for name in table.columns if name not in taken]
    # Read with every column as a parameter, only to learn which are used.
    given = [name for name in stated if not says(stated[name], MEASURED)]
    first = read_mathematics(claim, dict.fromkeys([*given, *filter(str.isidentifier, columns)]), (), {})
    declared = (*stated, *claim.stderr, claim.size, claim.observable)
    for name in first.scope.reach(first.relation):
        if (
            name in CONSTANTS
            and name in columns
            and name not in declared
            and Name(name) != first.relation.sides[0]
        ):
            # Only a name that the claim declares takes the place of a constant.
            with suppress(ClaimError):
                mathematics, groups = read_groups(replace(claim, **stating(claim, name, UNUSED)))
                return _allowing_for(mathematics, [as_column(claim, table, name)]), groups
    return _grouped(claim, table, first, columns, stated)


def _allowing_for(mathematics: Mathematics, alternatives: Sequence[Alternative]) -> Mathematics:
    return replace(mathematics, alternatives=(*mathematics.alternatives, *alternatives))


def _grouped(
    claim: Claim, whole: Table, first: Mathematics, columns: Sequence[str], stated: Mapping[str, Any]
) -> tuple[Mathematics, Groups]:
    describing, sized = summary_columns(claim, whole), [claim.size] if claim.size else []
    used = [name for name in first.scope.reach(first.relation) if name in columns]
    assumed = [name for name in first.scope.reach(*first.assumptions) if name in columns]
    with blaming(claim, "data"):
        table = whole.for_claim([*used, *assumed, *sized, *describing], claim)
    spare = [name for name in columns if name not in (*stated, *used, *assumed, *sized, *describing)]
    columns = [n for n in columns if n in table.columns and (n in (*used, *assumed) or n not in describing)]
    used, assumed = ([name for name in names if name in columns] for names in (used, assumed))
    idle = [name for name in spare if name in columns and name.isidentifier() and table.repeats(name)]
    with blaming(claim, "data"):
        others = [
            name
            for name in (*stated, *idle)
            if name in table.columns and not says(stated.get(name), MEASURED)
        ]
        texts = [name for name in others if table.holds_text(name)]
        table.load([*used, *assumed, *sized, *(name for name in others if name not in texts)], texts)
        given = parameters_of(claim, table, first.relation.sides[0], stated, used, assumed)
        drawn = {
            name: given.pop(name)
            for name in used
            if name not in (*assumed, *sized, *texts) and is_drawn(claim, table, name, stated.get(name))
        }
        means = [name for name in used if name not in (*given, *drawn)]
        measured = [table.column(name) for name in means]
    _check_means(
        claim, used, means, [name for name in claim.stderr or columns if name not in (*given, *drawn)]
    )
    summary = read_summary(claim, table, means) if claim.stderr else None
    # A parameter that only a statistic uses needs no column: all its values share the rows.
    with blaming(claim, "parameters"):
        readouts = [
            read_axis(n, given.pop(n)) for n in [*given] if n in arguments_in(first) - {*table.columns}
        ]
        size = (
            read_axis(sized[0], stated[sized[0]])
            if sized and isinstance(stated.get(sized[0]), Mapping)
            else None
        )
        given |= {size.name: inf} if size and size.vanishes else {}
        members = sorted_rows(table, given, claim.size, len(measured[0]))
        for name in [n for n in columns if n not in (*given, *stated, *claim.stderr)] if summary else idle:
            if (
                parts_rows(table, name, summary, members)
                if summary
                else matters(table, name, measured, members)
            ):
                if name == BLOCK and table.doubt:
                    raise EcoverifyError(
                        f"{table.doubt}, and the values change. Choose the rows, as with parameters = "
                        f'{{ {BLOCK} = {table.column(BLOCK).max():g} }}, or judge each block with "{ALL}"'
                    )
                given[name] = ALL
                members = sorted_rows(table, given, claim.size, len(measured[0]))
    if claim.statistic != "every" and not summary:
        with blaming(claim, "data"):
            _refuse_copies(members, measured)
    axes = tuple(Axis(name, tuple(sorted({g.point[name] for g in members}, key=_rank))) for name in given)
    groups, transients = in_order(
        claim, Groups(table, axes, members, summary, notes=(*table.notes,)), measured
    )
    with blaming(claim, "parameters"):
        groups = crossed_with(groups, readouts)
        groups = in_bands(groups, drawn) if drawn else groups
    if any(is_ordered(table.column(name)[g.rows[None]]) for name in drawn for g in groups.unbanded):
        # Neighbours in a series share their noise, which would pass for an error of the formula.
        groups = replace(groups, unbanded=())
        cure = "If they are, say independent = true."
        transients.append(
            Alternative({"independent": True}, "if the rows are separate runs", cure, ("fail",))
        )
    groups = towards_zero(groups, size) if size and size.vanishes else groups
    observables = [name for name in (means if summary else columns) if name not in given]
    mathematics = read_mathematics(claim, [axis.name for axis in groups.axes], observables, {})
    relation, scope = mathematics.relation, mathematics.scope
    guessed = [name for name in given if name not in (*stated, *assumed, *sized) and not summary]
    largest = max((rows for group in members for rows in group.rows.values()), key=len)
    alternatives = [
        *_with_all_at_once([*table.alternatives, *transients]),
        *as_runs(claim, whole, spare),
        *as_measured(claim, table, guessed, used),
        *as_exponential(relation, {*used} - {*stated}),
        *(() if drawn else as_drawn(claim, table, relation, scope, largest)),
    ]
    mathematics = replace(mathematics, relation=row_by_row(relation, scope, drawn) if drawn else relation)
    return _allowing_for(mathematics, alternatives), groups


def _check_means(claim: Claim, used: Sequence[str], means: Sequence[str], known: Sequence[str]) -> None:
    if bare := [
        n
        for n, v in claim.parameters.items()
        if claim.stderr and says(v, MEASURED) and n in used and n not in claim.stderr
    ]:
        raise refuse(claim, "stderr", f'"{bare[0]}" is measured, so stderr must name its standard errors')
    if not means:
        cure = f" Use one of {', '.join(known[:24])}" if known else ""
        raise refuse(claim, "equation", f"nothing to measure: the equation has no measured column.{cure}")


def _with_all_at_once(found: Sequence[Alternative]) -> list[Alternative]:
    """One alternative for each set of keys, and one more with all the keys if there are several."""
    distinct = list({str(each.keys or each.words): each for each in reversed(found)}.values())[::-1]
    likely = [each for each in distinct if each.keys and each.against_pass]
    keys = {key: value for each in likely for key, value in (each.keys or {}).items()}
    words, cure = " and ".join(each.words for each in likely), " ".join(each.cure for each in likely)
    return [*distinct, Alternative(keys, words, cure)] if len(keys) > 1 else distinct


def _refuse_copies(members: Sequence[PointRows], measured: list[np.ndarray]) -> None:
    """Copies would narrow every interval without adding any evidence."""
    for group in members:
        for rows in group.rows.values():
            if (times := max(copies(column[rows]) for column in measured)) > 1:
                raise EcoverifyError(
                    f"at {describe(group.point)}, every draw is in the table {times} times. Rows must be "
                    "independent: remove the copies, and give each job its own seed"
                )
