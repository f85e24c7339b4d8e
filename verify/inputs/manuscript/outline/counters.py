"""Numbers equations and headings as LaTeX would."""

import re
from collections import Counter
from collections.abc import Iterator
from string import ascii_lowercase

from ..displays import label_of
from ..findings import FlowItem, Lost, RawFormula, Styles
from ..mathematics import NUMBERED_ROWS
from ..tex.tokens import TexToken, pieces
from .flow import Flow

HEADINGS = ("chapter", "section", "subsection", "subsubsection")
_UNNUMBERED = (r"\nonumber", r"\notag")
_WITH_CHAPTERS = re.compile("book|report|scrreprt|memoir|thesis")
_STYLE = re.compile(r"\\(?:the([a-z]+)|@?(arabic|alph|Alph|roman|Roman)\s*(?:\{\s*|\\c@)([a-z]+))\s*")
_FONTS = re.compile(r"\\(?:text[a-z]*|math[a-z]+|rm|bf|relax|protect)(?![A-Za-z])\s*|[{}$]")
_ROMAN = (("x", 10), ("ix", 9), ("v", 5), ("iv", 4), ("i", 1))
_MOST_DEPTH = 8
# No counter of a paper is larger, and Roman numerals would grow without bound.
_LARGEST = 10_000


def _written(form: str, value: int) -> str:
    if form.lower() == "alph":
        text = ascii_lowercase[value - 1] if 0 < value <= len(ascii_lowercase) else ""
    elif form.lower() == "roman":
        text = ""
        for letters, worth in _ROMAN:
            text, value = text + letters * (value // worth), value % worth
    else:
        text = str(value)
    return text.upper() if form[0].isupper() else text


def _rows(formula: RawFormula) -> Iterator[tuple[int, int, list[TexToken]]]:
    """Each row that can have a number: where it ends among the tokens and in the text, and its tokens."""
    row, depth, offset = list[TexToken](), 0, 0
    by_rows = formula.kind.removesuffix("*") in NUMBERED_ROWS or formula.rows_numbered
    for at, (token, piece) in enumerate(pieces(formula.body)):
        depth += token.text.startswith(("{", r"\begin{")) - token.text.startswith(("}", r"\end{"))
        if by_rows and token.text == "\\\\" and not depth:
            # The row that \intertext stands for is none of LaTeX's.
            if at not in formula.interruptions or any(each.text.strip() for each in row):
                yield at, offset, row
            row = []
        else:
            row.append(token)
        offset += 0 if label_of(token) is not None else 1 if token.text in _UNNUMBERED else len(piece)
    yield len(formula.body), offset, row


class Counters:
    """It is shown each item of the flow. Once text has gone unread, only a row with a tag gets a number."""

    def __init__(self) -> None:
        self._values, self._parents, self._styles = Counter[str](), dict[str, str](), dict[str, str]()
        self._own: Styles = Styles()
        self._class, self._family, self._is_lost = "", list[str](), False
        self._forms: dict[str, str] = {}
        self._parents |= {"subsection": "section", "subsubsection": "subsection"}
        self.labels: dict[str, str] = {}

    def _the(self, name: str, depth: int = 0) -> str:
        parent = rf"\the{self._parents[name]}." if name in self._parents else ""
        usual = rf"{parent}\{self._forms.get(name, 'arabic')}{{{name}}}"

        def part(found: re.Match[str]) -> str:
            if found[1]:
                return self._the(found[1], depth + 1) if depth < _MOST_DEPTH else "\\"
            return _written(found[2], self._values[found[3]])

        style = self._own.get(name) or self._styles.get(name, usual)
        return _FONTS.sub("", _STYLE.sub(part, style))[:40].strip()

    def _reset_by(self, parent: str) -> None:
        named = re.search(rf"\\the{parent}", self._own.get("equation", ""))
        for name in (*HEADINGS, "equation"):
            if name != parent and (self._parents.get(name) == parent or (name == "equation" and named)):
                self._values[name] = 0
                if name != "equation":
                    self._reset_by(name)

    def step(self, name: str) -> str:
        """The next number of a counter, or nothing if it cannot be known."""
        if name == "equation" and self._family:
            self._values["part"] += 1
            return self._family[0] and self._family[0] + _written("alph", self._values["part"])
        self._values[name] += 1
        self._reset_by(name)
        return "" if self._is_lost or "\\" in (number := self._the(name)) else number

    def _begin_class(self, name: str) -> None:
        self._class = name
        if _WITH_CHAPTERS.search(name):
            self._parents |= {"section": "chapter", "equation": "chapter"}
        elif name.startswith("siam"):
            self._parents["equation"] = "section"
        elif name.startswith("revtex"):
            self._forms |= {"section": "Roman", "subsection": "Alph"}

    def _begin_appendix(self) -> None:
        top = "chapter" if "section" in self._parents else "section"
        self._values[top], self._forms[top] = 0, "Alph"
        if self._class.startswith(("revtex", "elsarticle")):
            self._parents["equation"] = "section"
        if self._class.startswith("revtex"):
            self._styles["equation"] = r"\thesection\arabic{equation}"

    def obeyed(self, item: FlowItem, flow: Flow) -> bool:
        """Act on an item that only sets counters."""
        text = item.text if isinstance(item, TexToken) else ""
        if isinstance(item, Styles):
            self._own = item
        elif isinstance(item, Lost) or "showonlyrefs" in text:
            self._is_lost = True
        elif text.startswith(r"\documentclass{"):
            self._begin_class(text[len(r"\documentclass{") : -1])
        elif text in (r"\appendix", r"\begin{appendices}", r"\begin{appendix}"):
            self._begin_appendix()
        elif text in (r"\setcounter", r"\addtocounter"):
            name, value = flow.word(), flow.word()
            is_known = bool(re.fullmatch(r"-?\d{1,4}", value))
            self._is_lost |= name == "equation" and not is_known
            start = self._values[name] if text == r"\addtocounter" else 0
            self._values[name] = min(start + int(value), _LARGEST) if is_known else 0
        elif text in (r"\stepcounter", r"\refstepcounter"):
            self.step(flow.word())
        elif text in (r"\numberwithin", r"\counterwithin", r"\counterwithout"):
            name, parent = flow.word(), flow.word()
            if name == "equation" and parent in HEADINGS:
                self._parents.pop(name, None)
                self._parents |= {} if text == r"\counterwithout" else {name: parent}
        elif text in (r"\begin{subequations}", r"\end{subequations}"):
            self._family, self._values["part"] = [], 0
            self._family = [self.step("equation")] if text.startswith(r"\begin") else []
        else:
            return False
        return True

    @property
    def family(self) -> str:
        """The number of the subequations that are open."""
        return "".join(self._family)

    def numbers(self, formula: RawFormula, labels: list[str]) -> tuple[tuple[int, str], ...]:
        """Each with the end of its row in the formula's text. `labels` are those that Markdown gives it."""
        is_numbered = formula.kind != "displaymath" and not formula.kind.endswith("*")
        found, start = [], 0
        for stop, offset, row in _rows(formula):
            tags = [_FONTS.sub("", tag) for at, tag in formula.tags if start <= at <= stop]
            is_wanted = is_numbered and not any(token.text in _UNNUMBERED for token in row)
            if tags and r"\theequation" in tags[0]:
                # \addtocounter{equation}{1}\tag{\theequation} numbers one row of a starred environment.
                tags = [self.step("equation")]
            if number := tags[0] if tags else self.step("equation") if is_wanted or labels else "":
                found.append((offset, number))
                self.labels |= dict.fromkeys([*labels, *filter(None, map(label_of, row))], number)
            labels, start = [], stop + 1
        return tuple(found)
