"""Reads the ensembles of random matrices, such as X = "iid(n, c*n)"."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import sympy as sp

from ....theory.evaluator import DomainError
from ....theory.random_matrices.display import plain
from ....theory.random_matrices.ensembles import Ensembles, NotDerivable
from ....theory.random_matrices.laws import FAMILIES
from ...errors import EcoverifyError, NotationError, did_you_mean

FORMS = {
    "iid": "iid(rows, columns)",
    "wigner": "wigner(size)",
    "elliptic": "elliptic(size, correlation)",
    "diagonal": "diagonal(size, [values], [shares])",
    "vector": "vector(size, [values], [shares])",
    "ones": "ones(rows, columns)",
}
# The forms that may leave out an argument.
_SHORTER = {"diagonal": "diagonal(size, law)", "vector": "vector(size, law)", "ones": "ones(size)"}
IDENTITY = "I"
NAME = re.compile(r"[^\W\d]\w*")
_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)

Reader = Callable[[str], Any]


@contextmanager
def as_refusals() -> Iterator[None]:
    """What the theory cannot derive, or finds not to exist, is bad input here."""
    try:
        yield
    except (DomainError, NotDerivable) as error:
        raise EcoverifyError(str(error)) from None


def _split(text: str) -> list[str]:
    """At the commas that no bracket holds."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _list(text: str, read: Reader) -> tuple[Any, ...]:
    if not (text.startswith("[") and text.endswith("]")):
        raise EcoverifyError(f'"{text}" must be a list in square brackets, as in {FORMS["diagonal"]}')
    return tuple(map(read, _split(text[1:-1])))


def _named_law(text: str, read: Reader) -> Any:
    if not (call := _CALL.fullmatch(text)):
        raise EcoverifyError(
            f'"{text}" is not a law such as uniform(1, 3). A list of values needs its shares'
        )
    if (name := call[1]) not in FAMILIES:
        raise EcoverifyError(f'unknown law "{name}".{did_you_mean(name, FAMILIES)}')
    arguments, form = _split(call[2]), FAMILIES[name].arguments
    if len(arguments) != form.count(",") + 1 or not all(arguments):
        raise EcoverifyError(f"write {name}({form})")
    return sp.Function(name)(*map(read, arguments))  # pyright: ignore


def _law(name: str, text: Any, read: Reader) -> tuple[tuple[Any, Any], tuple[Any, ...]]:
    """The shape, and the law."""
    if not (isinstance(text, str) and (call := _CALL.fullmatch(text))):
        raise EcoverifyError(f"this is not an ensemble. Write one of {', '.join(FORMS.values())}")
    kind, arguments = call[1], _split(call[2])
    if kind not in FORMS:
        raise EcoverifyError(f'unknown ensemble "{kind}".{did_you_mean(kind, FORMS)}')
    forms = [table[kind] for table in (FORMS, _SHORTER) if kind in table]
    if all(len(arguments) != form.count(",") + 1 for form in forms) or not all(arguments):
        raise EcoverifyError(f"write {' or '.join(forms)}")
    rows = sp.expand(read(arguments[0]))
    # As in print, a small letter is a vector.
    shape = rows, sp.S.One if kind == "vector" or (kind == "ones" and name[0].islower()) else rows
    if kind in ("iid", "ones"):
        return (rows, sp.expand(read(arguments[1]))) if arguments[1:] else shape, (kind,)
    if kind not in _SHORTER:
        return shape, (kind, *map(read, arguments[1:]))
    if not arguments[2:]:
        return shape, (kind, _named_law(arguments[1], read))
    values, shares = (_list(argument, read) for argument in arguments[1:])
    if len(values) != len(shares):
        raise EcoverifyError(f"there are {len(values)} values but {len(shares)} shares")
    if (total := sp.cancel(sp.Add(*shares))) != 1:
        raise EcoverifyError(
            f"the shares add up to {plain(total)}, not to 1. Write them as [p, 1 - p] or 1/3"
        )
    return shape, (kind, values, shares)


def _size(sides: list[Any]) -> Any:
    """n, or else the symbol that the first size is."""
    symbols = set().union(*(side.free_symbols for side in sides))
    common = [s for s in symbols if not any(sp.cancel(side / s).has(s) for side in sides)]
    found = [*(s for s in symbols if s.name == "n"), *(side for side in sides if side in common)]
    if not (found := found or (common if len(common) == 1 else [side for side in sides if side.is_Symbol])):
        raise EcoverifyError("the sizes of the matrices must be multiples of n, as in iid(n, c*n)")
    return found[0]


def read_ensembles(matrices: Mapping[str, Any], read: Reader, size: str | None = None) -> Ensembles:
    """`read` turns the text of a number into SymPy. Entries have variance 1/`size`."""
    if not matrices:
        raise EcoverifyError("no matrix is named. Give each one's ensemble, as in X = iid(n, c*n)")
    laws = {}
    for name, text in matrices.items():
        if name == IDENTITY:
            raise EcoverifyError(f'"{IDENTITY}" is the identity, and needs no ensemble')
        if not NAME.fullmatch(str(name)):
            raise EcoverifyError(f'"{name}" cannot name a matrix: use letters, digits and underscores')
        try:
            shape, law = _law(str(name), text, read)
            if shape == (1, 1) or any(x.is_number and not (x.is_Integer and x > 0) for x in shape):
                raise EcoverifyError("a size must be a multiple of n, such as c*n")
        except (EcoverifyError, NotationError) as error:
            raise EcoverifyError(f"in {name} = {text}: {error}") from None
        laws[sp.MatrixSymbol(str(name), *shape)] = law
    return Ensembles(
        laws, sp.Symbol(size) if size else _size([side for m in laws for side in m.shape if side != 1])
    )
