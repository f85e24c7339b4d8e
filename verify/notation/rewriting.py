"""Shows an edit of a tree as a change to the LaTeX that the tree was read from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from .printing import NO_SYMBOLS, to_latex
from .tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    factors_of,
    product_of,
    with_children,
)

Change = tuple[int, int, str]

_SIGN = re.compile(r"([-+])(?:\s|&|\\\\|\\[,;!]|\\q?quad|\\nonumber|\\left|\\[bB]igg?l?|[(\[.])*\Z")
_SPACE = r"(?:\s|\\[,;!])*"
_TAKES_ONE = re.compile(r"(?:[_^]|\\[dt]?(?:frac|sqrt)\s*\w?)\s*\Z")
_LAST_POWER = re.compile(r"\^\s*(?:\d|\{\s*-?\d+\s*\})\Z")
_TIMES = re.compile(rf"{_SPACE}(?:\\(?:cdot|times)\b{_SPACE})?")
_BRACKET = re.compile(rf"{_SPACE}(?:\\right|\\[bB]igg?r?)?\s*[)\]](?!\s*[_^'])")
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
    if not _is_bare_argument(source, start) and (found := _touched_up(source, old, new, parent)):
        return found
    text = to_latex(new, notation)
    if _is_bare_argument(source, start):
        return start, end, text if len(text) == 1 else f"{{{text}}}"
    enclosed = _is_enclosed(source, start, end)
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


def _is_bare_argument(source: str, start: int) -> bool:
    return bool(_TAKES_ONE.search(source, max(0, start - 20), start))


def _touched_up(source: str, old: Node, new: Node, parent: Node | None) -> Change | None:
    """The commonest edits, with all else left as it was typed."""
    start, end = old.span or (0, 0)
    typed, leads = source[start:end], isinstance(parent, Relation) or _is_enclosed(source, start, end)
    match old, new:
        case _, Sum(((-1, same),)) if same == old and leads and not isinstance(old, Sum):
            return start, start, "-"
        case Sum(((-1, same),)), _ if same == new and typed.startswith("-"):
            return start, start + 1, ""
        case Power(same, _), _ if same == new and (found := _LAST_POWER.search(typed)):
            return (start + found.start(), end, "") if _is_whole(source, start, old, found.start()) else None
        case Name() | Indexed(), Power(same, Number(value)) if same == old and not re.search("['^]", typed):
            return end, end, f"^{value}" if value < 10 else f"^{{{value}}}"
        case Sum(), Power(same, Number(value)) if same == old and (closing := _BRACKET.match(source, end)):
            if _is_enclosed(source, start, end) and isinstance(parent, Product | Sum) and value < 10:
                return closing.end(), closing.end(), f"^{value}"
        case Apply(primes=-1), Apply(primes=0) if replace(old, primes=0) == new and "^{-1}" in typed:
            return (at := source.index("^{-1}", start)), at + len("^{-1}"), ""
        case Sum((_, _, *_)), Product(((1, Number(value)), (1, same))) if same == old and "&" not in typed:
            return (
                (start, end, f"{value}({typed})")
                if isinstance(parent, Relation)
                else _scaled(source, old, value, start)
            )
        case _, Product(((1, Number(value)), *rest)) if tuple(rest) == factors_of(old):
            return _scaled(source, new.factors[1][1], value, start)
        case Product((*above, (-1, below))), Product((*top, (-1, Number(value)), (-1, same))) if (
            top == above and same == below
        ):
            if below.span and source[: below.span[0]].rstrip().endswith("{"):
                return _scaled(source, below, value, below.span[0])
        case Product(factors), _:
            return _without_number(source, factors, new)
    return None


def _is_enclosed(source: str, start: int, end: int) -> bool:
    return bool(_OPENS.search(source, max(0, start - 20), start) and _CLOSES.match(source, end))


def _is_whole(source: str, start: int, power: Power, caret: int) -> bool:
    """Whether the last superscript is the exponent, and not that of a part of the base."""
    return (power.exponent.span or (0,))[0] > start + caret and source[start + caret] == "^"


def _scaled(source: str, first: Node, value: Fraction, start: int) -> Change | None:
    """A number put before the `first` factor of a product that begins at `start`."""
    while isinstance(first, Product):
        first = first.factors[0][1]
    if first.span is None or value.denominator > 1:
        return None
    low, high = first.span
    if _is_bare_argument(source, low):
        return None
    if isinstance(first, Number):
        return (low, high, str(first.value * value)) if first.value.denominator == 1 else None
    if not isinstance(first, Sum):
        return None if source[low].isdigit() else (low, low, str(value))
    if low > start and source[start:low].lstrip().startswith(("(", "[", r"\left", r"\big", r"\Big")):
        return start, start, str(value)
    return (low, high, f"{value}({source[low:high]})") if source[:low].rstrip().endswith("{") else None


def _without_number(source: str, factors: Sequence[tuple[int, Node]], new: Node) -> Change | None:
    """A numeral taken from the front of a product, or of what it is divided by."""
    (_, first), *rest = factors
    if not (isinstance(first, Number) and first.span and rest and product_of(rest) == new):
        return None
    low, high = first.span
    if rest[0][0] < 0:
        return low, high, "1"
    return low, times.end() if (times := _TIMES.match(source, high)) else high, ""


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


def common_ends(first: Sequence[object], second: Sequence[object]) -> tuple[int, int]:
    """How many items the two share at their start, and how many of the rest at their end."""
    shorter = min(len(first), len(second))
    head = next((n for n in range(shorter) if first[n] != second[n]), shorter)
    return head, next((n for n in range(shorter - head) if first[-1 - n] != second[-1 - n]), shorter - head)
