"""LaTeX as the MathML that browsers draw. latex2mathml escapes nothing, so its tree is written out here."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from ..wording import printable
from .differences import between, defaced, differing

MAX_LENGTH = 6000

_TOKENS = {"mi", "mn", "mo", "mtext"}
_SCRIPTS = {"msub", "msup", "msubsup"}
_STACKS = {"mfrac", "munder", "mover", "munderover", "mtable"}
_TAGS = (
    _TOKENS | _SCRIPTS | _STACKS | {"mrow", "msqrt", "mroot", "mspace", "mstyle", "mphantom", "mtr", "mtd"}
)
_ATTRIBUTES = {"accent", "displaystyle", "form", "linethickness", "lspace", "rspace", "maxsize", "minsize"}
_ATTRIBUTES |= {"mathvariant", "movablelimits", "scriptlevel", "stretchy", "width"}
_BREAKS = set("=≈≤≥<>∼∝≡+−")
_ALPHABETS = {"bold": "BOLD", "double-struck": "DOUBLE-STRUCK", "script": "SCRIPT", "fraktur": "FRAKTUR"}
_ALPHABETS |= {"bold-italic": "BOLD ITALIC", "sans-serif": "SANS-SERIF"}
_BAR = "―"
_MARKED = "marked"
# The converter takes these for letters, which have no space around them.
_OPERATORS = set("∼;:±∓≔∖")
_DEFINES = re.compile(r"\\(?:def|let|(?:re)?new(?:command|environment)|DeclareMathOperator)(?![A-Za-z])")
# What the converter does not know, or a browser draws badly.
_RESPELLED = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        # The converter takes an operator's name apart at an underscore, and sets its letters in italics.
        (r"\\operatorname(?=\{\w*\\_)", r"\\mathrm"),
        # Chromium draws a bar accent so short that it passes for a dot.
        (r"\\bar(?![A-Za-z])", r"\\overline"),
        (r"\\(?:eq|c|C|auto)?ref\s*\{([^{}\\]*)\}", r"\\text{(\1)}"),
        (r"\\(?:bm|pmb)(?![A-Za-z])", r"\\boldsymbol"),
        (r"\\math(?:ds|bbm)(?![A-Za-z])", r"\\mathbb"),
        (r"\\(?:nice|s)frac(?![A-Za-z])", r"\\tfrac"),
        (r"\\coloneqq(?![A-Za-z])", "≔"),
        # The converter's own character is missing from some mathematical fonts.
        (r"\\(?:small)?setminus(?![A-Za-z])", "∖"),
        (r"\\sim(?![A-Za-z])", "∼"),
    )
]


def _text(node: Element) -> str:
    def character(match: re.Match[str]) -> str:
        return chr(int(match[1], 16)) if int(match[1], 16) < 0x110000 else match[0]

    return printable(re.sub(r"&#x([0-9A-Fa-f]{1,6});", character, node.text or "").replace(r"\&", "&"))


def _styled(letter: str, alphabet: str) -> str:
    """Chromium ignores mathvariant, so bold and blackboard letters must be their own characters."""
    name = re.sub("LATIN |GREEK |LETTER ", "", unicodedata.name(letter, ""))
    for prefix in ("MATHEMATICAL ", ""):
        try:
            return unicodedata.lookup(f"{prefix}{alphabet} {name}")
        except KeyError:
            continue
    return letter


def _is_word(node: Element) -> bool:
    """Whether `node` is a name such as erf or variance, which needs space between it and its neighbours."""
    if node.tag in _SCRIPTS or (node.tag == "mrow" and len(node) == 1):
        return _is_word(node[0])
    if node.tag == "mrow":
        return len(node) > 1 and all(child.get("mathvariant") == "normal" for child in node)
    return node.tag == "mi" and len(_text(node)) > 1


def _row(nodes: list[Element]) -> str:
    parts: list[tuple[bool, str]] = []
    for before, node in zip([None, *nodes], nodes, strict=False):
        if before is not None and node.tag == "mo" and _text(node) in "+−" and _opens(before):
            node.attrib |= {"lspace": "0", "rspace": "0"}
        elif before is not None and "mo" not in (before.tag, node.tag):
            bracket = node.tag == "mrow" and len(node) > 0 and node[0].tag == "mo"
            if (
                (_is_word(before) or _is_word(node))
                and not bracket
                and "mspace" not in (before.tag, node.tag)
            ):
                parts.append((parts[-1][0] and _MARKED in node.attrib, '<mspace width=".17em"></mspace>'))
        is_marked = _MARKED in node.attrib
        if is_marked and before is not None and node.tag == "mo" and _text(node) in _BREAKS:
            node.set("form", "infix")
        parts.append((is_marked, _markup(node, within=is_marked)))
    runs = (
        (is_marked, "".join(text for _, text in run)) for is_marked, run in groupby(parts, lambda p: p[0])
    )
    return "".join(f'<mrow class="changed">{text}</mrow>' if is_marked else text for is_marked, text in runs)


def _opens(node: Element) -> bool:
    """Whether a sign after `node` is a negation."""
    return node.tag == "mo" and _text(node) in set("=≈≤≥<>∼∝≡([{,;")


def _markup(node: Element, *, within: bool = False) -> str:
    """`within` says that a highlight is drawn around `node` already."""
    is_marked = _MARKED in node.attrib
    for part in node.iter() if is_marked else ():
        part.attrib.pop(_MARKED, None)
    tag = node.tag if node.tag in _TAGS else "mrow"
    kept = {name: value for name, value in node.attrib.items() if name in _ATTRIBUTES}
    if node.tag == "menclose" or (is_marked and not within):
        kept["class"] = "changed"
    if tag in ("mover", "munder") and len(node) == 2 and _text(node[1]) == _BAR:
        # Chromium does not stretch this bar, so it is drawn as a border.
        rule = f'<mrow class="{tag[1:]}lined">{_markup(node[0])}</mrow>'
        return f'<mrow class="changed">{rule}</mrow>' if "class" in kept else rule
    if tag in _TOKENS:
        text = _text(node)
        if alphabet := _ALPHABETS.get(kept.get("mathvariant", "")):
            text = "".join(_styled(letter, alphabet) for letter in text)
        if tag == "mi" and len(text) == 1 and "Α" <= text <= "Ω":
            kept.setdefault("mathvariant", "normal")
        if tag == "mo" and text.isalpha():
            kept |= {"lspace": ".22em", "rspace": ".05em"}
        inner = str(escape(text))
    elif tag in _SCRIPTS | _STACKS | {"mroot", "mtr"}:
        inner = "".join(map(_markup, node))
    elif tag == "mrow" and len(node) == 1 and not kept and node[0].tag != "mo":
        return _markup(node[0])
    else:
        # Chromium leaves room for the widest form of a stretchy bracket, even if it does not stretch.
        if not any(part.tag in _STACKS | {"msqrt", "menclose"} for part in node.iter()):
            for bracket in node.iterfind("mo[@fence='true']"):
                bracket.set("stretchy", "false")
        inner = _row(list(node))
    attributes = "".join(f' {name}="{escape(value)}"' for name, value in kept.items())
    return f"<{tag}{attributes}>{inner}</{tag}>"


def _width(node: Element) -> float:
    """Roughly, in ems."""
    if node.tag in _TOKENS:
        return 1.2 if _text(node) in _BREAKS else 0.56 * len(_text(node))
    widths = [_width(child) for child in node] or [0.2]
    if node.tag in _SCRIPTS:
        return widths[0] + 0.72 * max(widths[1:], default=0)
    if node.tag in _STACKS:
        return max(widths) + 0.2
    return sum(widths) + {"msqrt": 1.0, "mtd": 0.8}.get(node.tag, 0.0)


def _pieces(row: Element, continues: bool) -> list[list[Element]]:
    """`row` cut before its outer relations and signs, since browsers do not break a formula's lines."""
    while len(row) == 1 and row[0].tag == "mrow":
        row = row[0]
    pieces: list[list[Element]] = [[]]
    if continues and len(row) and row[0].tag == "mo" and _text(row[0]) in _BREAKS:
        row[0].set("form", "infix")
    for node in row:
        if node.tag == "mo" and _text(node) in _BREAKS and pieces[-1] and not _opens(pieces[-1][-1]):
            node.set("form", "infix")
            pieces.append([])
        pieces[-1].append(node)
    return pieces


def _tree(latex: str) -> Element:
    for pattern, plain in _RESPELLED:
        latex = pattern.sub(plain, latex)
    tree = convert_to_element(latex, display="block")[0]
    for node in tree.iter("mi"):
        if _text(node) in _OPERATORS:
            node.tag = "mo"
    return tree


def _mark(node: Element, symbols: set[int]) -> bool:
    """Flag each part that is made only of `symbols`."""
    inner = [_mark(child, symbols) for child in node if child.text or len(child)]
    if whole := all(inner) if inner else id(node) in symbols:
        node.set(_MARKED, "")
    return whole


def _spaced(latex: str, gaps: Sequence[int]) -> str:
    return r"\quad ".join(latex[a:b] for a, b in pairwise([0, *gaps, len(latex)]))


def _is_safe(latex: str) -> bool:
    """A macro could expand without bound, and those of a manuscript are expanded already."""
    return len(latex) <= MAX_LENGTH and not _DEFINES.search(latex)


@lru_cache(maxsize=4096)
def width(latex: str) -> float:
    """Roughly, in ems. What cannot be typeset counts as endless."""
    try:
        return 0 if not latex.strip() else _width(_tree(latex)) if _is_safe(latex) else math.inf
    except Exception:
        return math.inf


@lru_cache(maxsize=8192)
def mathml(
    latex: str,
    *,
    against: str = "",
    wrong: tuple[tuple[int, int], ...] = (),
    gaps: tuple[int, ...] = (),
    continues: bool = False,
) -> Markup:
    """A formula that wraps and shrinks to fit its column. What cannot be typeset is shown as source.

    It is highlighted where it differs from the formula `against`, and in the spans `wrong`. It has a wide
    space at each offset of `gaps`. If it `continues` another, a sign at its start is no negation.
    """
    source = Markup("<code>{}</code>").format(printable(latex[:MAX_LENGTH].strip()))
    if not _is_safe(latex):
        return source + " … (too long to typeset)" * (len(latex) > MAX_LENGTH)
    try:
        tree, marked = _tree(_spaced(latex, gaps)), []
        with suppress(Exception):
            marked += differing(tree, _tree(against)) if against and _is_safe(against) else []
            for span in wrong:
                marked += between(tree, _tree(_spaced(defaced(latex, *span), gaps)))
        if marked:
            _mark(tree, set(map(id, marked)))
        pieces = _pieces(tree, continues)
        widest = max(sum(map(_width, piece)) for piece in pieces)
        body = "<wbr>".join(f"<math>{_row(piece)}</math>" for piece in pieces)
    except Exception:  # The converter has a dozen unrelated exceptions, and raises built-in ones too.
        return source
    return Markup(f'<span class="formula" style="--ems:{max(widest, 1):.0f}">{body}</span>')
