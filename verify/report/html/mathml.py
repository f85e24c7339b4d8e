"""LaTeX as the MathML that browsers draw. latex2mathml escapes nothing, so its tree is written out here."""

import re
import unicodedata
from functools import lru_cache
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from ..wording import printable

MAX_LENGTH = 6000

_TOKENS = {"mi", "mn", "mo", "mtext"}
_SCRIPTS = {"msub", "msup", "msubsup"}
_STACKS = {"mfrac", "munder", "mover", "munderover", "mtable"}
_TAGS = (
    _TOKENS | _SCRIPTS | _STACKS | {"mrow", "msqrt", "mroot", "mspace", "mstyle", "mphantom", "mtr", "mtd"}
)
_ATTRIBUTES = {"accent", "displaystyle", "form", "linethickness", "lspace", "rspace", "maxsize", "minsize"}
_ATTRIBUTES |= {"mathvariant", "movablelimits", "scriptlevel", "stretchy", "width"}
_BREAKS = set("=≈≤≥<>+−")
_ALPHABETS = {"bold": "BOLD", "double-struck": "DOUBLE-STRUCK", "script": "SCRIPT", "fraktur": "FRAKTUR"}


def _text(node: Element) -> str:
    def character(match: re.Match[str]) -> str:
        return chr(int(match[1], 16)) if int(match[1], 16) < 0x110000 else match[0]

    return printable(re.sub(r"&#x([0-9A-Fa-f]{1,6});", character, node.text or ""))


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
    parts = []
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
                parts.append('<mspace width=".17em"></mspace>')
        parts.append(_markup(node))
    return "".join(parts)


def _opens(node: Element) -> bool:
    """Whether a sign after `node` is a negation."""
    return node.tag == "mo" and _text(node) in set("=≈≤≥<>([{,")


def _markup(node: Element) -> str:
    tag = node.tag if node.tag in _TAGS else "mrow"
    kept = {name: value for name, value in node.attrib.items() if name in _ATTRIBUTES}
    if node.tag == "menclose":
        kept["class"] = "changed"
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


def _pieces(row: Element) -> list[list[Element]]:
    """`row` cut before its outer relations and signs, since browsers do not break a formula's lines."""
    while len(row) == 1 and row[0].tag == "mrow":
        row = row[0]
    pieces: list[list[Element]] = [[]]
    for node in row:
        if node.tag == "mo" and _text(node) in _BREAKS and pieces[-1] and not _opens(pieces[-1][-1]):
            node.set("form", "infix")
            pieces.append([])
        pieces[-1].append(node)
    return pieces


@lru_cache(maxsize=4096)
def mathml(latex: str) -> Markup:
    """A formula that wraps and shrinks to fit its column. What cannot be typeset is shown as source."""
    source = Markup("<code>{}</code>").format(printable(latex[:MAX_LENGTH]))
    if len(latex) > MAX_LENGTH:
        return source + " … (too long to typeset)"
    # A macro could expand without bound, and those of a manuscript are expanded already.
    if re.search(r"\\(?:def|let|(?:re)?new(?:command|environment)|DeclareMathOperator)(?![A-Za-z])", latex):
        return source
    # The converter takes an operator's name apart at an underscore, and sets its letters in italics.
    latex = re.sub(r"\\operatorname(?=\{\w*\\_)", r"\\mathrm", latex)
    # Chromium draws a bar accent so short that it passes for a dot.
    latex = latex.replace(r"\bar{", r"\overline{")
    try:
        pieces = _pieces(convert_to_element(latex, display="block")[0])
        widest = max(sum(map(_width, piece)) for piece in pieces)
        body = "<wbr>".join(f'<math displaystyle="true">{_row(piece)}</math>' for piece in pieces)
    except Exception:  # The converter has a dozen unrelated exceptions, and raises built-in ones too.
        return source
    return Markup(f'<span class="formula" style="--ems:{max(widest, 1):.0f}">{body}</span>')
