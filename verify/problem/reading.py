"""Reads the mathematics of a claim: its equation, definitions, system and assumptions."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..claim import Claim, Origin
from ..errors import EcoverifyError, NotationError, did_you_mean
from ..notation.plain import parse
from ..notation.printing import to_latex
from ..notation.tree import Name, Node, Relation, names
from .fields import blaming, origin_of, refuse
from .scope import Scope, Undefined

if TYPE_CHECKING:
    from ..inputs.manuscript.reader import Manuscript

_NAME = re.compile(r"[^\W\d]\w*")
_MANUSCRIPTS: ContextVar[dict[tuple[Path, str | None], "Manuscript"]] = ContextVar("manuscripts")


@dataclass(frozen=True)
class Mathematics:
    """`notation` maps names to the LaTeX that the claim writes for them."""

    relation: Relation
    scope: Scope
    assumptions: tuple[Relation, ...]
    branch: Node | None
    notation: Mapping[str, str]
    written: Origin | None

    def latex(self, tree: Node | Relation) -> str:
        return to_latex(tree, symbols=self.notation)

    def shown_definitions(self) -> tuple[str, ...]:
        used = self.scope.reach(self.relation)
        defined = [
            Relation((Name(n), node), ("=",)) for n, node in self.scope.definitions.items() if n in used
        ]
        return tuple(map(self.latex, (*defined, *self.scope.system)))


def folder_of(claim: Claim) -> Path:
    """What the claim's paths are relative to."""
    return claim.origin.path.parent if claim.origin else Path()


def read_mathematics(
    claim: Claim, parameters: Collection[str], observables: Collection[str], derived: Mapping[str, str]
) -> Mathematics:
    """Parse everything, against the names that the claim and its model declare."""
    declared = _declared(claim, parameters, observables, derived)
    functions = {name: _guarded(function) for name, function in claim.functions.items()}

    def read(key: str, given: Any, what: str, *, relation: bool) -> Any:
        with blaming(claim, key):
            return _shaped(_read(given, what, declared, functions), what, relation)

    definitions = {name: parse(text, parameters, imaginary=True) for name, text in derived.items()} | {
        str(name): read("where", given, f'the definition of "{name}"', relation=False)
        for name, given in claim.where.items()
    }
    try:
        needs = {name: [n for n in names(node) if n in definitions] for name, node in definitions.items()}
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise refuse(
            claim, "where", f"definitions go in a circle ({cycle}); use unknowns and system"
        ) from None
    scope = Scope(
        tuple(observables),
        {name: definitions[name] for name in order},  # pyright: ignore[reportArgumentType]
        {
            str(n): read("unknowns", g, f'the guess for "{n}"', relation=False)
            for n, g in claim.unknowns.items()
        },
        tuple(read("system", given, "the system", relation=True) for given in claim.system),
        functions,
    )
    _check_system(claim, scope)
    assumptions = tuple(read("assume", given, "an assumption", relation=True) for given in claim.assume)
    if measured := scope.measures(*assumptions):
        raise refuse(claim, "assume", f'an assumption restricts parameters, but "{measured[0]}" is measured')
    branch = None if claim.branch is None else read("branch", claim.branch, "the branch", relation=False)
    if claim.equation is not None:
        relation = read("equation", claim.equation, "the equation", relation=True)
        written, symbols = origin_of(claim, "equation"), {}
    else:
        relation, written, symbols = _read_latex(claim, declared, functions)
    if "!=" in relation.operators:
        raise refuse(claim, "equation", 'a claim cannot use "!="; state the equation with expect = "fail"')
    notation = {name: latex for latex, name in symbols.items()}
    return Mathematics(relation, scope, assumptions, branch, notation, written)


def _declared(
    claim: Claim, parameters: Collection[str], observables: Collection[str], derived: Collection[str]
) -> tuple[str, ...]:
    roles: dict[str, str] = {}
    for key, role, group in (
        ("parameters", "a parameter", parameters),
        ("parameters", "an observable", [name for name in observables if name not in parameters]),
        ("where", "a definition", [*(name for name in derived if name not in claim.where), *claim.where]),
        ("unknowns", "an unknown", claim.unknowns),
    ):
        for name in map(str, group):
            if name in roles:
                raise refuse(claim, key, f'"{name}" is both {roles[name]} and {role}; rename one')
            if role != "an observable" and not _NAME.fullmatch(name):
                raise refuse(claim, key, f'"{name}" cannot be a name: use letters, digits and underscores')
            roles[name] = role
    return tuple(roles)


def _read(given: Any, what: str, declared: Collection[str], functions: Collection[str]) -> Node | Relation:
    try:
        if isinstance(given, str):
            return parse(given, declared, functions)
        if isinstance(given, complex):
            return parse(f"{given.real} + ({given.imag})*i", (), imaginary=True)
        if isinstance(given, int | float):
            return parse(str(given), ())
        from ..notation.symbolic import from_sympy

        return from_sympy(given, declared, functions)
    except NotationError as error:
        raise _placed(error, what) from None


def _placed(error: NotationError, what: str, expanded: str = "") -> EcoverifyError:
    """A count of characters would mislead in an equation whose macros are `expanded`, so that is quoted."""
    cause, stop, cure = re.split(r"(\. |\.?$)", str(error), maxsplit=1)
    if cause.startswith("unknown name"):
        return EcoverifyError(f"{cause} in {what}{stop}{cure}")
    where = "" if error.offset is None else f", at character {error.offset + 1}"
    if expanded and error.offset is not None:
        rest = " ".join(expanded[error.offset :].split())
        where = f', at "{rest[:24]}{"..." * (len(rest) > 24)}"' if rest else ", at its end"
    return EcoverifyError(f"in {what}{where}: {error}")


def _shaped(tree: Node | Relation, what: str, relation: bool) -> Any:
    if isinstance(tree, Relation) != relation:
        cure = (
            'needs two sides, with "=" or an inequality between them'
            if relation
            else "must not be a relation"
        )
        raise EcoverifyError(f"{what} {cure}")
    return tree


def _check_system(claim: Claim, scope: Scope) -> None:
    if any(equation.operators not in (("=",), ("~",)) for equation in scope.system):
        raise refuse(claim, "system", 'each equation of the system needs exactly one "="')
    plain = Scope(definitions=scope.definitions)
    if scope.unknowns.keys() & plain.reach(*scope.unknowns.values()):
        raise refuse(claim, "unknowns", "a starting guess cannot use an unknown")
    if idle := scope.unknowns.keys() - plain.reach(*scope.system):
        raise refuse(claim, "system", f'the unknown "{min(idle)}" does not appear in the system')


@contextmanager
def sharing_manuscripts() -> Iterator[None]:
    """Inside, a manuscript is read once for all its claims. It is kept no longer, since it may be edited."""
    token = _MANUSCRIPTS.set({})
    try:
        yield
    finally:
        _MANUSCRIPTS.reset(token)


def _manuscript(path: Path, encoding: str | None) -> "Manuscript":
    from ..inputs.manuscript.reader import read_manuscript

    known = _MANUSCRIPTS.get({})
    if (path, encoding) not in known:
        known[path, encoding] = read_manuscript(path, encoding)
    return known[path, encoding]


def _read_latex(
    claim: Claim, declared: Collection[str], functions: Collection[str]
) -> tuple[Relation, Origin | None, Mapping[str, str]]:
    """The equation, its place, and `claim.symbols` with the manuscript's macros expanded."""
    from ..notation.latex.reader import parse_latex

    for name in claim.symbols.values():
        if name not in declared:
            raise refuse(claim, "symbols", f'unknown name "{name}" in symbols.{did_you_mean(name, declared)}')
    text, symbols, written = claim.latex or "", claim.symbols, origin_of(claim, "latex")
    if claim.tex is not None:
        with blaming(claim, "label"):
            manuscript = _manuscript(folder_of(claim) / claim.tex, claim.encoding)
            labelled = manuscript.equation(claim.label or "")
            symbols = {manuscript.expand(latex, claim.label): name for latex, name in symbols.items()}
        text, written = labelled.latex, labelled.origin
    with blaming(claim, "latex", written):
        try:
            tree = parse_latex(text, declared, symbols, functions)
        except NotationError as error:
            raise _placed(error, "the equation", text if claim.tex else "") from None
        return _shaped(tree, "the equation", True), written, symbols


def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, remembered, with a point outside its domain as a named outcome. Its twin is `.twin`."""
    from ...theory.evaluator import DomainError

    def naming_outcome(call: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            try:
                return call(*arguments)
            except DomainError as error:
                raise Undefined(f"outside the formula's domain: {error}") from None

        return guarded

    remembered: Any = lru_cache(maxsize=4096)(naming_outcome(function))
    twin = getattr(function, "mp", None)
    remembered.twin = twin and naming_outcome(twin)
    return remembered
