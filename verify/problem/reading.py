"""Reads the mathematics of a claim: its equation, definitions, system and assumptions."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..claim import SOURCES, Alternative, Claim, Origin, StatedModel
from ..errors import EcoverifyError, NotationError, did_you_mean
from ..notation.choices import Reading
from ..notation.plain import parse
from ..notation.printing import to_latex
from ..notation.tree import Apply, Call, Definition, Name, Node, Relation, integer, within
from .alternatives.arguments import function_values
from .cited import cited_by, from_the_paper
from .definitions import Definitions, check_evaluable, signature, uses
from .fields import ClaimError, blaming, origin_of, refuse
from .scope import Scope, Undefined

if TYPE_CHECKING:
    from .matrices.measures import Matrices

_NAME = re.compile(r"[^\W\d]\w*")


@dataclass(frozen=True)
class Mathematics:
    """`notation` maps names to the LaTeX that the claim writes for them.

    `where` and `system` are as written, before `scope` gave each call its definition. `choices` are those
    that reading the equation involved, in words. `matrices` has the meaning of each observable that stands
    for a trace or an eigenvalue. `alternatives` are the other readings that a verdict must allow for.
    """

    relation: Relation
    scope: Scope
    assumptions: tuple[Relation, ...]
    branch: Node | None
    notation: Mapping[str, str]
    written: Origin | None
    where: Definitions
    system: tuple[Relation, ...]
    choices: tuple[str, ...] = ()
    matrices: "Matrices | None" = None
    alternatives: tuple[Alternative, ...] = ()

    def latex(self, tree: Node | Relation) -> str:
        return to_latex(tree, symbols=self.notation)

    def shown_definitions(self) -> tuple[str, ...]:
        scope = self.scope
        used = {
            name: scope.definitions[name] for name in scope.reach(self.relation) if name in scope.definitions
        }
        parts = (part for tree in (self.relation, *used.values(), *scope.system) for part in within(tree))
        called = {part.function for part in parts if isinstance(part, Apply)}
        defined = [
            Relation((Apply(name, tuple(map(Name, own.parameters))), own.body), ("=",))
            for name, own in self.where.functions.items()
            if name in called
        ]
        defined += [
            Relation((Name(n), node), ("=",))
            for n, node in scope.definitions.items()
            if n in used or n in called
        ]
        inlined = self.matrices.named_in(scope.measures(self.relation)) if self.matrices else ()
        defined += [
            Relation((Name(n), node), ("=",))
            for n, node in self.where.values.items()
            if n in inlined and n not in used
        ]
        return tuple(map(self.latex, (*defined, *scope.system)))


def read_mathematics(
    claim: Claim, parameters: Collection[str], observables: Collection[str], derived: Mapping[str, str]
) -> Mathematics:
    """Parse everything, against the names that the claim and its model declare, or its manuscript defines."""
    try:
        return _read(claim, parameters, observables, derived)
    except ClaimError as error:
        if claim.tex is None or claim.given is not None:
            raise
        declared = (
            *parameters,
            *observables,
            *derived,
            *map(str, (*claim.unknowns, *claim.free, *(claim.matrices or ()))),
        )
        try:
            defined, reading = from_the_paper(claim, declared, observables)
        except EcoverifyError:
            raise error from None
    claim = replace(claim, where={**defined, **claim.where})
    try:
        return _read(claim, parameters, observables, derived)
    except ClaimError:
        # Only the paper's own model gives a meaning to its marks, as in x^* and <p>_s.
        if reading is None or not isinstance(claim.model, StatedModel):
            raise
    return _read(claim, parameters, observables, derived, reading)


def _read(
    claim: Claim,
    parameters: Collection[str],
    observables: Collection[str],
    derived: Mapping[str, str],
    as_read: Reading | None = None,
) -> Mathematics:
    """`as_read` is the equation, if the manuscript's context has read it."""
    signatures = {key: found for key in map(str, claim.where) if (found := signature(key))}
    declared = _declared(claim, parameters, observables, derived)
    # Where t is declared, a function N(t) may also be written as N.
    declared += tuple(name for name, own in signatures.values() if set(own) <= set(declared))
    functions = {name: guarded(function) for name, function in claim.functions.items()}
    callable_names = (*functions, *(name for name, _ in signatures.values()))
    has_draws = any(getattr(claim, key) is not None for key in SOURCES)
    has_sympy = has_draws and any(hasattr(x, "free_symbols") for x in (claim.equation, *claim.where.values()))
    # SymPy is slow to import, and a claim in text does not need it.
    sympy_forms = import_module(".alternatives.sympy_forms", __package__) if has_sympy else None
    # Each tree with the key that holds it, what to call it, and the text that its offsets count in.
    sources: list[tuple[Node, str, str, str]] = []

    def read(key: str, given: Any, what: str, *, relation: bool, own: tuple[str, ...] = ()) -> Any:
        given = sympy_forms.without_remainder(given) if sympy_forms else given
        with blaming(claim, key):
            tree = read_expression(given, what, (*own, *declared), callable_names, _matrix_names(claim))
            _shaped(tree, what, relation)
        sources.append((tree, key, what, ""))
        return tree

    values = {name: parse(text, parameters, imaginary=True) for name, text in derived.items()}
    # A free constant is 1 until it is fitted.
    values |= dict.fromkeys(claim.free, integer(1))
    own_functions = {}
    for key, given in claim.where.items():
        name, own = signatures.get(str(key), (str(key), ()))
        body = read("where", given, f'the definition of "{key}"', relation=False, own=own)
        if own:
            own_functions[name] = Definition(own, body)
        else:
            values[name] = body
    where = Definitions(
        {name: values[name] for name in _ordered(claim, values, own_functions)}, own_functions
    )
    guesses = {
        str(n): read("unknowns", g, f'the guess for "{n}"', relation=False) for n, g in claim.unknowns.items()
    }
    system = [read("system", given, "the system", relation=True) for given in claim.system]
    assumptions = [read("assume", given, "an assumption", relation=True) for given in claim.assume]
    branch = None if claim.branch is None else read("branch", claim.branch, "the branch", relation=False)
    if claim.equation is not None:
        relation = read("equation", claim.equation, "the equation", relation=True)
        written, symbols, choices, text = origin_of(claim, "equation"), {}, (), ""
    else:
        reading, text, written, symbols = _read_latex(claim, declared, callable_names, observables, as_read)
        relation, choices = reading.tree, tuple(choice.words for choice in reading.choices)
        sources.append((relation, "latex", "the equation", text))

    def each(step: Callable[[Node], Any]) -> dict[int, Any]:
        done = {}
        for tree, key, what, text in sources:
            with blaming(claim, key, written if key == "latex" else None):
                try:
                    done[id(tree)] = step(tree)
                except NotationError as error:
                    raise placed(error, what, text if claim.tex else "") from None
        return done

    whole, matrices = each(where.attached), None
    notation = {name: latex for latex, name in symbols.items()}
    numbers = {name: whole.get(id(node), node) for name, node in where.values.items()}
    if claim.matrices is not None:
        from .matrices.measures import read_matrices

        with blaming(claim, "matrices"):
            matrices = read_matrices(
                claim.matrices, claim.size, claim.parameters, numbers | _identities(claim)
            )
        # A definition that is a matrix, or a function of one, is written out wherever it is used.
        inlined = [node for name, node in where.values.items() if matrices.is_matrix(numbers[name])]
        inlined += [own.body for own in own_functions.values() if matrices.holds_matrix(whole[id(own.body)])]
        sources[:] = [source for source in sources if not any(source[0] is node for node in inlined)]
        whole = each(lambda tree, attached=whole: matrices.replaced(attached[id(tree)]))
        numbers = {name: whole[id(node)] for name, node in where.values.items() if id(node) in whole}
        observables = tuple(matrices.measures)
        notation |= matrices.latex(notation)
    scope = Scope(
        tuple(observables),
        numbers,
        {name: whole[id(node)] for name, node in guesses.items()},
        tuple(whole[id(equation)] for equation in system),
        functions,
        tuple(parameters),
    )
    measurable = [relation, *where.values.values(), *system]
    each(lambda tree: check_evaluable(whole[id(tree)], scope, has_draws=has_draws and tree in measurable))
    _check_system(claim, scope)
    alternatives = tuple(function_values(claim, relation, text, scope)) if text else ()
    for choice, other in sympy_forms.other_readings(claim, scope.observables) if sympy_forms else ():
        choices, alternatives = (*choices, choice), (*alternatives, *([other] if other else []))
    relation, *assumptions = (whole[id(tree)] for tree in (relation, *assumptions))
    branch = whole.get(id(branch))
    assert isinstance(relation, Relation)
    if measured := scope.measures(*assumptions):
        raise refuse(claim, "assume", f'an assumption restricts parameters, but "{measured[0]}" is measured')
    if "!=" in relation.operators:
        raise refuse(claim, "equation", 'a claim cannot use "!="; state the equation with expect = "fail"')
    return Mathematics(
        relation,
        scope,
        tuple(assumptions),
        branch,
        notation,
        written,
        where,
        tuple(system),
        choices,
        matrices,
        alternatives,
    )


def _matrix_names(claim: Claim) -> tuple[str, ...]:
    return (*map(str, claim.matrices), "I", *_identities(claim)) if claim.matrices else ()


def _identities(claim: Claim) -> dict[str, Node]:
    """Other spellings of I: Id in LaTeX, and I_n for each name in the size of a matrix."""
    own = {*map(str, (*claim.parameters, *claim.where, *claim.unknowns, *(claim.matrices or ())))}
    sizes = own.intersection(_NAME.findall(" ".join((claim.matrices or {}).values())))
    found: dict[str, Node] = {f"I_{size}": Call("identity", (Name(size),)) for size in sorted(sizes)}
    found |= {"Id": Name("I")} if claim.equation is None else {}
    return {name: node for name, node in found.items() if name not in own}


def _ordered(claim: Claim, values: Mapping[str, Node], functions: Mapping[str, Definition]) -> list[str]:
    """The defined names, each after those that it uses."""
    needs = {name: uses(node) for name, node in values.items()}
    needs |= {name: [n for n in uses(own.body) if n not in own.parameters] for name, own in functions.items()}
    try:
        return [name for name in TopologicalSorter(needs).static_order() if name in values]
    except CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise refuse(
            claim, "where", f"definitions go in a circle ({cycle}); use unknowns and system"
        ) from None


def _declared(
    claim: Claim, parameters: Collection[str], observables: Collection[str], derived: Collection[str]
) -> tuple[str, ...]:
    roles: dict[str, str] = {}
    called = set()
    for key, role, group in (
        ("parameters", "a parameter", parameters),
        ("parameters", "an observable", [name for name in observables if name not in parameters]),
        ("matrices", "a matrix", dict.fromkeys(_matrix_names(claim))),
        ("where", "a definition", [*(name for name in derived if name not in claim.where), *claim.where]),
        ("unknowns", "an unknown", claim.unknowns),
        ("free", "a free constant", claim.free),
    ):
        for name in map(str, group):
            if key == "where" and (found := signature(name)):
                name = found[0]
                if name in claim.functions or len(set(found[1])) < len(found[1]):
                    raise refuse(claim, key, f'"{name}" is defined twice, or has two parameters of one name')
                called.add(name)
            if name in roles:
                raise refuse(claim, key, f'"{name}" is both {roles[name]} and {role}; rename one')
            if role != "an observable" and not _NAME.fullmatch(name):
                raise refuse(claim, key, f'"{name}" cannot be a name: use letters, digits and underscores')
            roles[name] = role
    return tuple(name for name in roles if name not in called)


def read_expression(
    given: Any,
    what: str,
    declared: Collection[str],
    functions: Collection[str],
    matrices: Collection[str] = (),
) -> Node | Relation:
    try:
        if isinstance(given, str):
            return parse(given, declared, functions, imaginary=bool(matrices), matrices=matrices)
        if isinstance(given, complex):
            return parse(f"{given.real} + ({given.imag})*i", (), imaginary=True)
        if isinstance(given, int | float):
            return parse(str(given), ())
        read = _from_sympy if isinstance(given, Hashable) else _from_sympy.__wrapped__
        return read(given, tuple(declared), tuple(functions))
    except NotationError as error:
        raise placed(error, what) from None


@lru_cache(maxsize=512, typed=True)
def _from_sympy(given: Any, declared: tuple[str, ...], functions: tuple[str, ...]) -> Node | Relation:
    """A claim's definitions are read again for each line that its derivation ends in."""
    from ..evaluation.symbolic import from_sympy

    return from_sympy(given, declared, functions)


def placed(error: NotationError, what: str, expanded: str = "") -> EcoverifyError:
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


def _read_latex(
    claim: Claim,
    declared: Collection[str],
    functions: Collection[str],
    observables: Collection[str],
    as_read: Reading | None,
) -> tuple[Reading, str, Origin | None, Mapping[str, str]]:
    """The equation, its text, its place, and `claim.symbols` with the manuscript's macros expanded."""
    from ..notation.latex.reader import read_latex

    for name in claim.symbols.values():
        if name not in declared and name not in functions:
            raise refuse(claim, "symbols", f'unknown name "{name}" in symbols.{did_you_mean(name, declared)}')
    text, symbols, written = claim.latex or "", claim.symbols, origin_of(claim, "latex")
    if claim.tex is not None:
        with blaming(claim, "label"):
            manuscript = cited_by(claim).manuscript
            labelled = manuscript.equation(claim.label or "")
            symbols = {manuscript.expand(latex, claim.label): name for latex, name in symbols.items()}
        text, written = labelled.latex, labelled.origin
    with blaming(claim, "latex", written):
        try:
            matrices = _matrix_names(claim)
            reading = as_read or read_latex(
                text,
                declared,
                symbols,
                functions,
                imaginary=bool(matrices),
                arrays=observables,
                matrices=matrices,
            )
        except NotationError as error:
            raise placed(error, "the equation", text if claim.tex else "") from None
        _shaped(reading.tree, "the equation", True)
        return reading, text, written, symbols


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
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
