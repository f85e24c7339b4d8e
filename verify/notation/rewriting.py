"""Shows an edit of a tree as a change to the LaTeX that the tree was read from."""

import re
from collections.abc import Mapping

from .printing import NO_SYMBOLS, to_latex
from .tree import (
    Call,
    Constant,
    Derivative,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    with_children,
)

Change = tuple[int, int, str]

_SIGN = re.compile(r"([-+])(?:\s|&|\\\\|\\[,;!]|\\q?quad|\\nonumber|\\left|\\[bB]igg?l?|[(\[.])*\Z")
_SPACE = r"(?:\s|\\[,;!])*"
_OPENS = re.compile(rf"(?:[(\[{{,]|\\\{{){_SPACE}\Z")
_CLOSES = re.compile(rf"{_SPACE}(?:\\right|\\[bB]igg?r?)?\s*(?:[)\]}},]|\\\}})")


def rewritten(source: str, tree: Node, edited: Node, notation: Mapping[str, str] = NO_SYMBOLS) -> Change:
    """The smallest stretch of `source` that must change for it to read as `edited`, and what goes there."""
    return _change(source, tree, edited, None, notation) or (0, len(source), to_latex(edited, notation))


def _change(
    source: str, old: Node, new: Node, parent: Node | None, notation: Mapping[str, str]
) -> Change | None:
    before, after = children(old), children(new)
    if (
        isinstance(old, Sum)
        and isinstance(new, Sum)
        and before == after
        and (found := _flipped(source, old, new))
    ):
        return found
    if len(before) == len(after) and before and with_children(old, after) == new:
        differing = [(a, b) for a, b in zip(before, after, strict=True) if a != b]
        if len(differing) == 1 and (found := _change(source, *differing[0], old, notation)):
            return found
    if old.span is None or (old.span == getattr(parent, "span", None) and not isinstance(parent, Sum)):
        return None
    start, end = old.span
    text = to_latex(new, notation)
    if source[:start].rstrip().endswith(("^", "_")) or re.search(
        r"\\[dt]?(?:frac|sqrt)\s*\w?\Z", source[:start]
    ):
        return start, end, text if len(text) == 1 else f"{{{text}}}"
    enclosed = _OPENS.search(source, max(0, start - 20), start) and _CLOSES.match(source, end)
    if not enclosed and _needs_brackets(new, parent, old):
        text = rf"\left({text}\right)" if "\\frac" in text else f"({text})"
    # A letter must not join a command, nor a digit a numeral.
    joins = text[:1].isalpha() and re.search(r"\\[A-Za-z]+\Z", source[:start])
    crowds = (
        text[:1].isdigit() and isinstance(parent, Product) and children(parent)[0] is not old and not enclosed
    )
    lead = (
        " "
        if joins
        else r"\cdot "
        if crowds and not re.search(r"(?:\\cdot|\\times|/)\s*\Z", source[:start])
        else ""
    )
    tail = " " * bool(re.search(r"\\[A-Za-z]+\Z", text) and source[end : end + 1].isalpha())
    return start, end, lead + text + tail


def _flipped(source: str, old: Sum, new: Sum) -> Change | None:
    """One sign changed."""
    differing = [at for at, (a, b) in enumerate(zip(old.terms, new.terms, strict=True)) if a[0] != b[0]]
    if len(differing) != 1 or (span := old.terms[differing[0]][1].span) is None or old.span is None:
        return None
    at, (sign, _) = differing[0], old.terms[differing[0]]
    if at == 0 and sign > 0:
        return None if source[old.span[0]] == "+" else (old.span[0], old.span[0], "-")
    found = _SIGN.search(source, old.span[0], span[0])
    if found is None or found[1] != ("+" if sign > 0 else "-"):
        return None
    return found.start(), found.start() + 1, "-" if sign > 0 else "+" * bool(at)


def _needs_brackets(new: Node, parent: Node | None, old: Node) -> bool:
    if parent is None or isinstance(parent, Relation) or isinstance(new, Constant):
        return False
    if isinstance(new, Sum):
        return True
    raised = isinstance(parent, Power) and parent.base is old
    divides = isinstance(parent, Product) and any(sign < 0 and part is old for sign, part in parent.factors)
    if raised or divides or isinstance(parent, Call):
        return isinstance(new, Product | Reduction | Derivative) or (raised and isinstance(new, Power | Call))
    return False
