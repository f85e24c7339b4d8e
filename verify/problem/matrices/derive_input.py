"""Reads an expression as it is typed for `derive`, where any small letter is a parameter."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from ....theory.random_matrices.ensembles import Ensembles, exact
from ....theory.random_matrices.quantity import parameters_of
from ....theory.typesetting.names import ascii_name
from ...errors import EcoverifyError, NotationError, did_you_mean
from ...notation.plain import parse
from ...notation.tree import Call, Node, Relation
from .declarations import IDENTITY, read_ensembles
from .expressions import EXTREMES, Expressions
from .for_simulator import Measure

_TRANSPOSED = re.compile(r"([^\W\d]\w*)\s*\^\s*T\b")
_WORD = re.compile(r"(?<![\w.])([^\W\d]\w*)(\s*\()?")


def _tree(text: str, matrices: Collection[str], known: Collection[str]) -> Node:
    """Any word is a parameter, unless it looks like a matrix that was not named, or a product without "*"."""

    def is_parameter(word: str) -> bool:
        glued = "_" not in word and any(letter in matrices and not letter.islower() for letter in word)
        return word in known or not (word in ("pi", "i") or word[0].isupper() or glued)

    words = {w.start(): w[1] for w in _WORD.finditer(re.sub("[²³¹⁰-⁻ᵀ]", " ", text)) if not w[2]}
    declared = {*filter(is_parameter, map(ascii_name, words.values())), *matrices, *known, IDENTITY}
    try:
        tree = parse(text, declared, imaginary=True, matrices=[*matrices, IDENTITY])
    except NotationError as error:
        word = "" if error.offset is None else words.get(error.offset, "")
        if not word[:1].isupper() or ascii_name(word) in declared or {*word} <= declared:
            raise
        cure = f"If it is a matrix, give its ensemble, as in {word}='iid(n, n)'."
        raise NotationError(f'unknown name "{word}". {cure}', error.offset) from None
    if isinstance(tree, Relation):
        raise NotationError("this is an equation. Give one side to derive, or check it as a claim")
    return tree


def _number(text: str) -> Any:
    words = {ascii_name(word) for word, called in _WORD.findall(text) if not called}
    return Expressions(None).number(_tree(text, (), words - {"pi", "i"}))


def read_value(name: str, given: Any) -> Any:
    try:
        found = _number(re.sub(r"(?<=[\d.])[ij]\b", "*i", given)) if isinstance(given, str) else exact(given)
    except (EcoverifyError, TypeError, ValueError):
        found = sp.nan
    if not (found.is_number and found.is_finite):
        raise EcoverifyError(f"{name}={given} must be a finite number")
    return found


def read_expression(
    expression: str, matrices: Mapping[str, str], at: Mapping[str, Any] | None = None
) -> tuple[Measure, Ensembles]:
    """What is to be derived, and the ensembles of the matrices that it uses.

    The kind of the measure is "value", one of EXTREMES, or "spectrum" for a bare matrix.
    """
    ensembles = read_ensembles(matrices, _number)
    known = {*map(str, (*ensembles.parameters, ensembles.size)), *(at or ())}
    if clash := known & matrices.keys():
        raise EcoverifyError(f'"{min(clash)}" is both a matrix and a number; rename one')
    for name in {*_TRANSPOSED.findall(expression)} - {*matrices, IDENTITY}:
        if name.islower():
            raise EcoverifyError(f"{name} is transposed, so give its entries, as in {name}='ones(n, 1)'")
    try:
        tree, reader = _tree(expression, matrices, known), Expressions(ensembles)
    except NotationError as error:
        where = "" if error.offset is None else f", at character {error.offset + 1}"
        raise EcoverifyError(f"in the expression{where}: {error}") from None
    if isinstance(tree, Call) and tree.function in EXTREMES:
        kind, found = tree.function, reader.square(tree.arguments[0], "eigenvalues")
    elif (found := reader.read(tree)).is_Matrix:
        kind, found = "spectrum", reader.square(tree, "a spectrum")
    else:
        kind = "value"
    if not (used := found.atoms(sp.MatrixSymbol)):
        raise EcoverifyError(f"the expression holds none of the matrices {', '.join(matrices)}")
    return (kind, found), replace(ensembles, laws={m: law for m, law in ensembles.laws.items() if m in used})


def read_point(found: Any, ensembles: Ensembles, at: Mapping[str, Any], *, sized: bool = False) -> Any:
    """The values by symbol. If it is `sized`, the size is one of them."""
    size = ensembles.size.name
    names = [*map(str, parameters_of(found, ensembles)), *([size] if sized else [])]
    for name in at.keys() - set(names):
        cure = " For a finite size, add --exact." if name == size else did_you_mean(name, names)
        raise EcoverifyError(f'the {"mean" if sized else "limit"} has no parameter "{name}".{cure}')
    if missing := [name for name in names if name not in at]:
        raise EcoverifyError(f"give a value to every parameter: {', '.join(missing)} has none")
    return {sp.Symbol(name): read_value(name, at[name]) for name in names}
