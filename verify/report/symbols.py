"""A manuscript's table of symbols, in words and for report.json."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..result.manuscripts import Learned, ManuscriptResult, SymbolRow
from .places import public_name

HEADER = ("symbol", "scope", "kind", "range", "also")
CAPTION = (
    "Where no kind is stated, it is guessed from the symbol's letter and its use. A number with no stated "
    "range is taken as positive. A comment overrules any of this, as in “% ecoverify: random N”."
)
_SOURCES = {"declared": "declared at", "read": "read at", "written": "as written at", "guessed": "guessed at"}


def cells(manuscript: ManuscriptResult) -> Iterator[tuple[str, ...]]:
    """The text of each row. A file is named only if it is not the main one."""

    def at(path: Path, line: int) -> str:
        return f"line {line}" if path == manuscript.path else f"{public_name(path)}:{line}"

    def known(learned: Sequence[Learned]) -> str:
        return "; ".join(
            f"{each.what} ({_SOURCES[each.source]} {at(each.path, each.line)})" for each in learned
        )

    for row in manuscript.symbols:
        scope = " to ".join(dict.fromkeys((at(*row.first), at(*row.last))))
        yield row.name, scope, known(row.kind) or "not stated", known(row.range), known(row.properties)


def recorded(row: SymbolRow) -> dict[str, Any]:
    def place(path: Path, line: int) -> dict[str, Any]:
        return {"file": public_name(path), "line": line}

    def known(learned: Sequence[Learned]) -> list[dict[str, Any]]:
        return [{"what": each.what, "source": each.source} | place(each.path, each.line) for each in learned]

    return {
        "name": row.name,
        "scope": {"first": place(*row.first), "last": place(*row.last)},
        "kind": known(row.kind),
        "range": known(row.range),
        "properties": known(row.properties),
    }
