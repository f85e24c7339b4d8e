"""What a claim takes from the manuscript that it cites: a model, definitions, and labelled equations."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..claim import Claim, StatedModel
from ..errors import EcoverifyError, NotationError
from ..notation.choices import Reading
from ..notation.printing import to_text
from ..notation.queries import free_parts, is_call, name_of, rewritten
from ..notation.tree import Call, Name, Node, Relation, mapped
from ..phrasing import words
from .fields import blaming

if TYPE_CHECKING:
    from ..inputs.manuscript.reader import Contents, LabelledEquation, Manuscript
    from ..model.reading.facts import FactIndex

_CITED: ContextVar[dict[tuple[Path, str | None], "Cited"]] = ContextVar("cited")
_PLAIN_KEYS = ("equations", "reactions", "calculus", "indices", "size", "start", "until", "observe")
# Under an average, these say that it is the stationary one.
_STATIONARY = tuple(map(Name, ("s", "ss", "st", "eq", "stat", "infty")))


class Cited:
    """A manuscript, read as far as its claims need."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        from ..inputs.manuscript.reader import read_manuscript

        self.manuscript: Manuscript = read_manuscript(path, encoding)

    @cached_property
    def index(self) -> "FactIndex":
        from ..model.reading.facts import FactIndex

        return FactIndex(self.manuscript.formulas)

    def positions(self, label: str) -> list[int]:
        """Those of the displays that a label names."""
        return sorted({self.position(each) for each in self.manuscript.equations(label)})

    def position(self, equation: "LabelledEquation") -> int:
        path, line = equation.origin.path, equation.origin.line
        shown = [(at, each) for at, each in enumerate(self.index.formulas) if each.display]
        named = (at for at, each in shown if any(label == equation.label for _, label in each.labels))
        holding = (at for at, each in shown if each.path == path and each.line <= line <= each.last_line)
        return next(named, None) or next(holding, shown[0][0])

    def readings(self, latex: str, position: int) -> Sequence[Reading]:
        """Of one equation or expression, as the manuscript would be read at that formula."""
        from ..model.reading.chains import statements_in

        return next((each.readings for each in statements_in(latex, self.index.contexts[position])), ())


@contextmanager
def sharing_manuscripts() -> Iterator[None]:
    """Inside, a manuscript is read once for all its claims. It is kept no longer, since it may be edited."""
    token = _CITED.set(_CITED.get({}))
    try:
        yield
    finally:
        _CITED.reset(token)


def with_cited(manuscripts: Sequence["Contents"], claims: Iterable[object]) -> dict[Path, "Contents"]:
    """`manuscripts` and those that claims name, by their main files. Call it before preparing the claims.

    A file that is saved in between then loses its margin marks, and never gets those of another text.
    """
    found = {each.files[0]: each for each in manuscripts}
    for claim in claims:
        if isinstance(claim, Claim) and isinstance(claim.tex, str | Path):
            from ..inputs.manuscript.reader import read_contents

            path = (claim.origin.path.parent if claim.origin else Path()) / claim.tex
            # Preparing the claim reports any fault, with its place.
            with suppress(Exception):
                found[path] = found.get(path) or read_contents(path, claim.encoding)
    return found


def cited(path: Path, encoding: str | None) -> Cited:
    known = _CITED.get({})
    if (path, encoding) not in known:
        known[path, encoding] = Cited(path, encoding)
    return known[path, encoding]


def folder_of(claim: Claim) -> Path:
    """What the claim's paths are relative to."""
    return claim.origin.path.parent if claim.origin else Path()


def cited_by(claim: Claim) -> Cited:
    return cited(folder_of(claim) / str(claim.tex), claim.encoding)


def stated_table(table: StatedModel) -> StatedModel:
    """The table with its equations in plain keys. Those that it has overrule its manuscript."""
    if table.tex is None and not table.labels:
        return table
    from ..model.finding.found import Obstacle
    from ..model.finding.search import model_by_labels
    from ..model.stated.equations import fault, placing
    from ..model.stated.parsing import check_types

    check_types(table)
    if not isinstance(table.tex, str | Path):
        raise fault(table.name, table.place("tex"), 'labels need a manuscript, as in tex = "paper.tex"')
    if (
        isinstance(table.labels, str)
        or not isinstance(table.labels, Sequence)
        or not all(isinstance(each, str) for each in table.labels)
    ):
        raise fault(table.name, table.place("labels"), 'labels must be a list of text, such as ["eq:model"]')
    with placing(table.name, table.place("tex")):
        paper = cited(table.folder / table.tex, None)
    with placing(table.name, table.place("labels")):
        positions = [at for label in table.labels for at in paper.positions(label)]
        if not paper.index.formulas:
            raise EcoverifyError(f"{table.tex} has no mathematics")
    given = {key: value for key in _PLAIN_KEYS if (value := getattr(table, key))}
    found = model_by_labels(paper.index, positions, given, table.places)
    if isinstance(found, Obstacle):
        raise fault(table.name, found.place, f"{words(found.reason).rstrip('.')}. {words(found.cure)}")
    return found.stated(table.name)


def _flattener(
    claim: Claim, position: int, declared: Collection[str], observables: Collection[str]
) -> Callable[[Node], Node]:
    """Writes a tree of the manuscript in the claim's names: by its `symbols`, and else by their spelling."""
    from ..model.finding.text.naming import Naming

    paper, until = cited_by(claim), getattr(claim.model, "until", None)
    if isinstance(claim.model, StatedModel) and claim.model.tex:
        until = stated_table(claim.model).until
    naming = Naming(scalars=frozenset(declared), steady=frozenset(observables if until == "rest" else ()))
    listed = {
        reading.tree: Name(name)
        for latex, name in claim.symbols.items()
        for reading in paper.readings(paper.manuscript.expand(latex, claim.label), position)
    }

    def unmarked(node: Node) -> Node:
        is_marked = is_call(node, "mean", "var") and node.arguments[-1] in _STATIONARY and node.arguments[1:]
        return mapped(Call(node.function, node.arguments[:1]) if is_marked else node, unmarked)  # pyright: ignore[reportAttributeAccessIssue]

    def flat(tree: Node) -> Node:
        tree = naming.translated(rewritten(tree, listed.get))
        return unmarked(tree) if until == "stationary" else tree

    return flat


def _is_a_label(entry: Any, manuscript: "Manuscript", key: str = "") -> bool:
    """A label that could also be a name counts only as the value of that name."""
    if not isinstance(entry, str) or re.search(r"[=<>~]", entry):
        return False
    name = entry.strip().partition("#")[0]
    is_marked = ":" in name or "#" in entry
    return is_marked or not key or (manuscript.has(name) and (name == key or not name.isidentifier()))


def with_labels_read(claim: Claim) -> Claim:
    """With the manuscript's equations, as plain text, in place of labels in `where` and `system`."""
    from_list = isinstance(claim.where, list) and all(isinstance(each, str) for each in claim.where)
    is_typed = isinstance(claim.system, list | tuple) and (from_list or isinstance(claim.where, dict))
    if not (
        isinstance(claim.tex, str | Path)
        and isinstance(claim.label, str)
        and is_typed
        and (claim.where or claim.system)
    ):
        return claim
    from ..model.reading.definitions import as_definition

    with blaming(claim, "label"):
        paper = cited_by(claim)
    declared = (
        [*claim.parameters, *claim.unknowns]
        if isinstance(claim.parameters, dict) and isinstance(claim.unknowns, dict)
        else []
    )

    def trees(label: str) -> Iterator[Relation]:
        for equation in paper.manuscript.equations(label):
            position = paper.position(equation)
            tree = next((each.tree for each in paper.readings(equation.latex, position)), None)
            if not isinstance(tree, Relation):
                raise EcoverifyError(
                    f'the display "{label}" could not be read as an equation. Type it in its place'
                )
            yield _flattener(claim, position, declared, ())(tree)  # pyright: ignore[reportReturnType]

    where, system = {}, []
    with blaming(claim, "where"):
        for key, entry in [("", each) for each in claim.where] if from_list else claim.where.items():
            if not _is_a_label(entry, paper.manuscript, str(key)):
                where[key] = entry
                continue
            found = [own for own in map(as_definition, trees(entry)) if own]
            found = [own for own in found if own.name == re.sub(r"\(.*", "", key)] or found
            if not found or (key and found[1:]):
                raise EcoverifyError(
                    f'"{entry}" does not define {key or "a symbol"}. Pick one equation, as in "name#2"'
                )
            where |= {
                own.key.replace(own.name, re.sub(r"\(.*", "", key) or own.name, 1): to_text(own.body)
                for own in found
            }
    with blaming(claim, "system"):
        for entry in claim.system:
            if _is_a_label(entry, paper.manuscript):
                system += [
                    to_text(Relation((tree.sides[0], tree.sides[-1]), ("=",))) for tree in trees(entry)
                ]
            else:
                system.append(entry)
    return (
        claim
        if (where, system) == (claim.where, list(claim.system))
        else replace(claim, where=where, system=system)
    )


def from_the_paper(
    claim: Claim, declared: Collection[str], observables: Collection[str]
) -> tuple[dict[str, str], Reading | None]:
    """The manuscript's definitions of the names that the claim leaves undeclared, as entries of `where`.

    With them comes the equation as the manuscript is read, if just one reading has only known names.
    """
    from ..model.reading.definitions import PaperDefinitions
    from ..notation.readings import read

    paper = cited_by(claim)
    equation = paper.manuscript.equation(claim.label or "")
    position = paper.position(equation)
    flat = _flattener(claim, position, declared, observables)
    readings = {flat(each.tree): each for each in reversed(paper.readings(equation.latex, position))}
    trees = [*readings][-1:]
    for text in (*claim.where.values(), *claim.system, *claim.assume):
        try:
            trees += [read(text, plain=True)[0].tree] if isinstance(text, str) else []
        except NotationError:
            continue
    own = {name for key in map(str, claim.where) for name in re.findall(r"\w+", key)}
    found = PaperDefinitions(paper.index, position, flat).needed(trees, {*declared, *own, *claim.functions})
    known = {*declared, *own, *(each.name for each in found)}
    closed = [
        replace(each, tree=tree)
        for tree, each in readings.items()
        if known.issuperset(map(name_of, free_parts(tree)))
    ]
    return {each.key: to_text(each.body) for each in found}, closed[0] if len(closed) == 1 else None
