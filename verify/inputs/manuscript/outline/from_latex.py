"""The prose of LaTeX. The arguments of a command that is not known are left out, since it may hide them."""

import re
import unicodedata
from collections.abc import Callable
from itertools import islice

from ....prose import ParagraphKind, RunStyle
from ..findings import FlowItem, RawFormula
from ..tex.tokens import TexToken, commands, written
from .counters import HEADINGS, Counters
from .flow import Flow
from .writing import Writer

_STYLES: dict[str, RunStyle] = {
    **dict.fromkeys(commands("emph textit textsl underline"), "emphasis"),
    r"\textbf": "strong",
    **dict.fromkeys(commands("texttt url"), "code"),
    **dict.fromkeys(commands("text textrm textsf textsc textup textnormal mbox hbox enquote centerline"), ""),
    **dict.fromkeys(commands("textsuperscript textsubscript href textcolor"), ""),
}
_WITH_TWO_ARGUMENTS = commands("href textcolor")
# These take no argument, so braces after one are a group of the text.
_SWITCHES = commands(
    "noindent indent centering em it bf rm sc sf tt small large Large normalsize par maketitle"
)
_SIGNS = {
    **{f"\\{sign}": sign for sign in "%&$#_{}"},
    **dict.fromkeys(("\\\\", "\\ ", r"\,", r"\;", r"\quad", r"\qquad", r"\newline", r"\and"), " "),
    **dict.fromkeys(commands("dots ldots"), "…"),
    **dict(zip([r"\ss", r"\o", r"\O", r"\l", r"\L", r"\ae", r"\aa", r"\i", r"\S"], "ßøØłŁæåı§", strict=True)),
    r"\LaTeX": "LaTeX",
    r"\TeX": "TeX",
}
_ACCENTS = dict(
    zip(
        "`'^~=u.\"rHvc",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        strict=True,
    )
)
_LIGATURES = {"---": "—", "--": "–", "``": "“", "''": "”", "`": "‘", "~": "\u00a0"}
_LIGATURE = re.compile("|".join(map(re.escape, _LIGATURES)))
_FUSED = re.compile(r"\\(begin|end|label|[A-Za-z]*ref)\{(.*)\}", re.DOTALL)
_PARAGRAPHS: dict[str, tuple[ParagraphKind, int]] = {
    **{f"\\{name}": ("heading", level) for level, name in enumerate((*HEADINGS, "paragraph"))},
    r"\title": ("title", 0),
    r"\caption": ("caption", 0),
}
_PICTURES = re.compile(r"tabular|tabu|longtable|tikz|picture|axis|algorithmic|thebibliography")
_FLOATS = re.compile(r"figure|table")
_STATEMENTS = re.compile(
    r"abstract|theorem|lemma|proposition|corollary|definition|proof|remark|example|exercise|assumption"
)


class LatexProse:
    """`formula` is given each formula in its turn, whether or not the text around it is shown."""

    def __init__(self, writer: Writer, counters: Counters, formula: Callable[[RawFormula], None]) -> None:
        self._writer, self._counters, self._formula = writer, counters, formula
        self._hiding: list[str] = []
        self._style: RunStyle = ""
        self._numbered = ""

    def _write(self, text: str, style: RunStyle | None = None) -> None:
        if not self._hiding:
            self._writer.write(text, self._style if style is None else style)

    def _read(self, items: list[FlowItem] | None, style: RunStyle = "", *, hidden: bool = False) -> None:
        before = self._style, self._hiding
        self._style, self._hiding = style or self._style, [*self._hiding, *([""] if hidden else [])]
        for item in (flow := Flow(items or ())):
            self.take(item, flow)
        self._style, self._hiding = before

    def take(self, item: FlowItem, flow: Flow) -> None:
        if self._counters.obeyed(item, flow):
            return
        if isinstance(item, RawFormula):
            if item.display:
                self._formula(item)
            else:
                self._write(written(item.body), "math")
        elif not isinstance(item, TexToken) or item.text in "{}":
            return
        elif item.text[0] != "\\":
            self._write(_LIGATURE.sub(lambda found: _LIGATURES[found[0]], item.text))
        elif fused := _FUSED.fullmatch(item.text):
            self._fused(fused[1], fused[2], flow)
        elif item.text in _PARAGRAPHS:
            self._paragraph(item.text, flow)
        else:
            self._command(item.text, flow)

    def _fused(self, command: str, name: str, flow: Flow) -> None:
        if command == "label":
            self._counters.labels[name] = self._counters.family or self._numbered
        elif command.endswith("ref"):
            for rank, label in enumerate(name.split(",")):
                self._write(", " if rank else "")
                self._write(label.strip(), "reference" if command == "ref" else "equation")
        elif command == "end":
            self._hiding = self._hiding[:-1] if self._hiding[-1:] == [name] else self._hiding
            self._writer.begin()
        elif name == "document":
            self._hiding = []
        else:
            self._begin(name, flow)

    def _begin(self, name: str, flow: Flow) -> None:
        self._writer.begin()
        self._numbered, title = "", flow.optional()
        if _PICTURES.search(name) or _FLOATS.search(name):
            self._hiding = [*self._hiding, name]
        elif _STATEMENTS.fullmatch(kind := name.removesuffix("*")):
            self._write(f"{kind.capitalize()}. ", "strong")
            self._read(title, "emphasis")
            self._write(" ")
        elif kind in ("minipage", "multicols", "spacing", "adjustwidth"):
            flow.group()

    def begin_preamble(self) -> None:
        self._hiding = ["preamble"]

    def _paragraph(self, command: str, flow: Flow) -> None:
        (kind, level), is_starred, name = _PARAGRAPHS[command], flow.accept("*"), command[1:]
        flow.optional()
        # A title is shown though it stands in the preamble, and a caption though its figure is not.
        is_shown = kind != "heading" and "" not in self._hiding
        hiding, self._hiding = self._hiding, [] if is_shown else self._hiding
        self._writer.begin(kind, level)
        self._numbered = self._counters.step(name) if name in HEADINGS and not is_starred else ""
        self._write(f"{self._numbered}\u2002" if self._numbered else "")
        self._read(flow.group())
        self._writer.begin()
        self._hiding = hiding

    def _command(self, command: str, flow: Flow) -> None:
        if command in (r"\par", r"\item"):
            self._writer.begin("item" if command == r"\item" else "text")
            self._read(flow.optional() if command == r"\item" else None, "strong")
        elif command in _SIGNS:
            self._write(_SIGNS[command])
            if command == "\\\\":
                flow.optional()
        elif command[1:] in _ACCENTS:
            self._accent(_ACCENTS[command[1:]], flow)
        elif command in _STYLES:
            if command in _WITH_TWO_ARGUMENTS:
                flow.group()
            self._read(flow.group(), _STYLES[command])
        elif command == r"\footnote":
            self._write(" (")
            self._read(flow.group())
            self._write(")")
        elif "cite" in command:
            flow.accept("*")
            while flow.optional():
                continue
            self._write(f"[{flow.word()}]", "citation")
        elif command not in _SWITCHES:
            flow.accept("*")
            while (argument := flow.optional() or flow.group()) is not None:
                self._read(argument, hidden=True)

    def _accent(self, mark: str, flow: Flow) -> None:
        items = flow.group() or list(islice(flow, 1))
        if items and isinstance(first := items[0], TexToken):
            text = "i" if first.text == r"\i" else first.text
            items[0] = first._replace(text=unicodedata.normalize("NFC", text[0] + mark) + text[1:])
        flow.put_back(items)
