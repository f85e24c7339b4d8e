"""Reads LaTeX whose names are all declared. It takes all of it or refuses, and never guesses in silence."""

import re
from collections.abc import Collection, Mapping

from ...errors import NotationError
from ..choices import Chooser, Reading
from ..printing import NO_SYMBOLS
from ..size_limits import check_length
from ..tree import names
from .grammar import Grammar
from .lexing.atoms import unpunctuated
from .lexing.scanner import read_atoms
from .lexing.vocabulary import Vocabulary

_EQUATION_NUMBER = re.compile(
    r"\\q?quad\s*\((?:\\text\{)?[A-Z]?\.?\d{1,3}(?:\.\d{1,2})?[a-z]?\}?\)\s*\Z|\\l?eqno(?![A-Za-z])"
)
_DELIMITERS = (("$$", "$$"), ("$", "$"), (r"\[", r"\]"), (r"\(", r"\)"))
_BINDS = re.compile(r"\\(?:sum|prod|i+nt|lim|max|min|eval)|[∑∏∫]|[|\]]\s*_|vert\s*_")


def read_latex(
    text: str,
    declared: Collection[str],
    symbols: Mapping[str, str] = NO_SYMBOLS,
    functions: Collection[str] = (),
    *,
    imaginary: bool = False,
    arrays: Collection[str] = (),
    matrices: Collection[str] = (),
) -> Reading:
    """Read all of `text`. `symbols` maps LaTeX to names; other names are known by their spelling.

    The names in `arrays` may take indices. Those in `matrices` may be bold, and their T is a transpose.
    """
    check_length(text)
    atoms = unpunctuated(read_atoms(undressed(text)))
    if not atoms:
        raise NotationError("the equation is empty.", 0)
    vocabulary = Vocabulary(declared, symbols, functions, imaginary, matrices)
    parser = Grammar(text, vocabulary, Chooser(), arrays=arrays)
    try:
        tree = parser.statement(parser.prepared(atoms))
    except NotationError:
        # An unknown name comes first, as it is the likely cause of whatever follows.
        if parser.unknown and not _BINDS.search(text):
            raise next(iter(parser.unknown.values())) from None
        raise
    for name in names(tree) if parser.unknown else ():
        if name in parser.unknown:
            raise parser.unknown[name]
    if re.search(r"-(?:\s|&|\\nonumber|\\right\.)*\\\\(?:\s|&|\{\}|\\left\.|\\q?quad)*-", text):
        parser.chooser.note("a minus on both sides of a line break is one minus")
    return Reading(tree, parser.chooser.choices, parser.notation)


def undressed(text: str) -> str:
    """Without the dollars around it and the equation number after it. Every offset stays as it was."""
    core = text.strip()
    for opening, closing in _DELIMITERS:
        if core.startswith(opening) and core[len(opening) :].endswith(closing):
            text = text.rstrip().removesuffix(closing).replace(opening, " " * len(opening), 1)
            break
    numbered = _EQUATION_NUMBER.search(text)
    return text[: numbered.start()] if numbered else text
