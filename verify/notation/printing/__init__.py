"""Writes a tree as plain text or as LaTeX, in the order in which it was read."""

from collections.abc import Mapping
from types import MappingProxyType

from ..tree import Node
from .as_latex import LatexWriter, function_head
from .as_text import MARK_END, MARK_START, Highlight, PlainWriter

__all__ = ["MARK_END", "MARK_START", "NO_SYMBOLS", "Highlight", "function_head", "to_latex", "to_text"]

NO_SYMBOLS: Mapping[str, str] = MappingProxyType({})


def to_text(tree: Node, *, mark: Highlight | None = None) -> str:
    """Text that the plain reader reads back as an equal tree. A mark lies between MARK_START and MARK_END."""
    return PlainWriter(tree, mark).node(tree)


def to_latex(tree: Node, symbols: Mapping[str, str] = NO_SYMBOLS, *, mark: Highlight | None = None) -> str:
    """LaTeX for amsmath. `symbols` gives the LaTeX for a name, with # for each index. A mark is boxed."""
    return LatexWriter(tree, mark, symbols).node(tree)
