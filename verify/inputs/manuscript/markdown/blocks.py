"""Blanks the blocks of Markdown that are not prose, and opens the fences that hold prose or mathematics."""

import re
from collections import defaultdict
from typing import TYPE_CHECKING

from ..tex.tokens import MARK, REMARK
from .marks import MarkdownMark, Marks, is_worked
from .parser import DIRECTIVE, LITERAL, blocks_of
from .spans import DEFINITION, ENVIRONMENTS

if TYPE_CHECKING:
    from markdown_it.token import Token

MAX_FENCE_DEPTH = 20

FRONT_MATTER = re.compile(r"\s*---[ \t]*\n(?![ \t]*\n)(.*?)\n(?:---|\.\.\.)[ \t]*$", re.DOTALL | re.MULTILINE)
_DISPLAY = re.compile(rf"\$\$|\\begin\{{(?:{ENVIRONMENTS})\*?\}}|^\s*\\\[|\.\. math::|[`:]\{{?math\b", re.M)
_MYST = re.compile(r"(?:```|:::)\{[a-z][\w:-]*\}|\{(?:math|eq|ref)\}`|^\([\w:-]+\)=$|^jupytext:", re.M)
_OPTION = re.compile(r"\s*(?::[\w-]+:(?:\s|$)|#\|)")
# The engines of knitr and bookdown whose chunks are prose.
_PROSE_ENGINES = re.compile(
    "theorem|lemma|corollary|proposition|conjecture|definition|example|exercise|hypothesis|proof|remark"
    "|solution|block2?|asis"
)
_CHILD = re.compile(
    r"\bchild\s*=\s*(c\([^()]*\)|\"[^\"]*\"|'[^']*'|[^,}]*)|#\|\s*child\s*[:=](.*(?:\n#\|\s+-.*)*)"
)
_KNIT_CHILD = re.compile(r"knit_child\(\s*(?:input\s*=\s*)?[\"']([^\"'\n]+)[\"']")
_CHILD_FILE = re.compile(r"[\"']([^\"'\n]+\.\w+)[\"']|([^\s\"',\[\]()]+\.[Rq]?md)\b", re.IGNORECASE)
_NOT_EVALUATED = re.compile(r"\beval\s*[=:]\s*(?:F|FALSE|false)\b")
_NOT_SHOWN = re.compile(r"\b(?:echo|include)\s*[=:]\s*(?:F|FALSE|false)\b")
_AS_IS = re.compile(r"\b(?:results|output)\s*[=:]\s*[\"']?asis")


def blank(text: str) -> str:
    return "\n".join(" " * len(line) for line in text.split("\n"))


def children(code: str) -> list[MarkdownMark]:
    """The documents that R code knits into this one."""
    return [MarkdownMark("input", name) for name in _KNIT_CHILD.findall(code)]


class Blocks:
    """`knitted`: a fence such as ```{name} is a chunk of code, as in Quarto, and no directive, as in MyST."""

    def __init__(self, text: str, *, knitted: bool) -> None:
        self._knitted, self._surely_myst = knitted, _MYST.search(text) is not None
        self._lines = text.split("\n")
        self._marks: defaultdict[int, list[MarkdownMark]] = defaultdict(list)
        front = found[0] if (found := FRONT_MATTER.match(text)) else ""
        if front:
            shown = "\n".join(line for line in front.split("\n") if not re.search(DEFINITION, line))
            self._pass_over(0, front.count("\n") + 1, shown * ("command" not in front), "in the front matter")
        self._read(blank(front) + text[len(front) :], 0, 0)

    def result(self) -> tuple[str, Marks]:
        """The text, with a MARK on each line that has marks."""
        lines, marks, start = [], {}, 0
        for number, line in enumerate(self._lines):
            if number in self._marks:
                marks[start], line = self._marks[number], MARK + line[1:]
            lines.append(line)
            start += len(line) + 1
        return "\n".join(lines), marks

    def _read(self, text: str, offset: int, depth: int) -> None:
        """`text` is the lines from `offset` on, without the indentation of the blocks around them."""
        lines, divisions = self._lines, []
        for block in blocks_of(text, comments=not self._knitted):
            first, last = (min(offset + line, len(lines)) for line in block.map or (0, 0))
            if block.type == "blockquote_open":
                lines[first] = lines[first].replace(">", " ", 1)
                lines[first + 1 : last] = (re.sub(r"^(\s*)>", r"\1 ", x) for x in lines[first + 1 : last])
            elif block.type == "heading_open":
                self._marks[first if "#" in block.markup else last - 1].append(MarkdownMark("section"))
            elif block.type == "division":
                self._blank(first, first + 1)
                if block.info:
                    divisions.append(
                        is_worked(re.sub(r"=\"[^\"]*\"|(?<=\}).*|(?<=#ex[mr])-\S*", "", block.info))
                    )
                    self._title(first, block.info)
                if divisions and (divisions[-1] if block.info else divisions.pop()):
                    self._marks[first].append(MarkdownMark("section"))
            elif block.type == "myst_line_comment":
                self._comment(first, last)
            elif block.type == "code_block":
                self._pass_over(first, last, block.content, "indented, which makes it code")
            elif block.type in ("fence", "colon_fence"):
                self._fence(block, first, last, depth)

    def _fence(self, block: "Token", first: int, last: int, depth: int) -> None:
        named = DIRECTIVE.match(block.info)
        name = (named[1] if named else "".join(block.info.split()[:1])).lower()
        inner = block.content.removesuffix("\n").split("\n") if block.content else []
        start, stop = first + 1 + _options(inner) * bool(named), first + 1 + len(inner)
        settings = "\n".join([block.info, *inner[: start - first - 1]])
        if name == "math":
            self._mathematics(block, first, start, stop, last)
        elif name == "include" and named:
            self._blank(first, last)
            if not re.search(r"^\s*:?(?:literal|code|lang):", settings, re.MULTILINE):
                self._marks[first].append(
                    MarkdownMark("input", block.info.partition("}")[2].strip(), settings)
                )
        elif not named or not self._is_prose(name, block.info):
            self._code(first, last, block.content, settings if named else "")
        elif depth == MAX_FENCE_DEPTH:
            self._pass_over(first, last, block.content, f"within more than {MAX_FENCE_DEPTH} fences")
        elif self._knitted and _NOT_SHOWN.search(settings):
            self._pass_over(first, last, block.content, "in a chunk that is not shown")
        else:
            self._blank(first, start)
            self._blank(stop, last)
            self._title(first, block.info)
            self._read("\n".join(inner[start - first - 1 :]) + "\n", start, depth + 1)
            for line in {first, *range(stop, last)} if is_worked(name) else ():
                self._marks[line].append(MarkdownMark("section"))

    def _is_prose(self, name: str, info: str) -> bool:
        if name in ("=latex", "=tex", "=html", "=markdown") or re.match(r"\s*\{raw\}\s+(?:la)?tex", info):
            return True
        if self._knitted:
            return _PROSE_ENGINES.fullmatch(name) is not None
        return name not in LITERAL and name[0] != "="

    def _mathematics(self, block: "Token", first: int, start: int, stop: int, last: int) -> None:
        """The fences become $$. MyST lets the formula begin on the line of the first."""
        opening, formula = self._lines[first], block.info.partition("}")[2]
        self._blank(first, start)
        self._blank(stop, last)
        at = opening.index(block.markup)
        self._lines[first] = (" " * at + "$$").ljust(len(opening) - len(formula)) + formula
        if stop < last:
            self._lines[stop] = self._lines[stop][:-2] + "$$"

    def _code(self, first: int, last: int, code: str, settings: str) -> None:
        """Code is not run, but the documents that it names as children are read."""
        if "eval-rst" in settings:
            self._pass_over(first, last, code, "in reStructuredText")
        elif _AS_IS.search(settings):
            self._pass_over(first, last, code, "printed by code, which is not run")
        else:
            self._blank(first, last)
        if not self._knitted or not settings or _NOT_EVALUATED.search(settings):
            return
        marks = children(code)
        if child := _CHILD.search(settings):
            names = [quoted or bare for quoted, bare in _CHILD_FILE.findall(child[1] or child[2] or "")]
            computed = MarkdownMark("omission", "this chunk's child is chosen by code, so it was not read.")
            marks += [MarkdownMark("input", name) for name in names] or [computed]
        if marks:
            self._marks[first] += marks

    def _comment(self, first: int, last: int) -> None:
        text = "\n".join(self._lines[first:last])
        for line in range(first, last):
            if said := REMARK.search(self._lines[line]):
                self._marks[line].append(MarkdownMark("remark", said[1]))
        self._pass_over(
            first, last, "" if self._surely_myst else text, "after a %, which is a comment in MyST"
        )

    def _title(self, line: int, info: str) -> None:
        """Put back what follows a directive's name, which may hold mathematics."""
        if (title := info.partition("}")[2]) and len(title) < len(self._lines[line]):
            self._lines[line] = title.rjust(len(self._lines[line]))

    def _blank(self, first: int, last: int) -> None:
        self._lines[first:last] = map(blank, self._lines[first:last])

    def _pass_over(self, first: int, last: int, text: str, where: str) -> None:
        """Blank some lines, and name each display that their `text` holds."""
        lines, dollars = self._lines[first:last], 0
        self._blank(first, last)
        for number, line in enumerate(lines if _DISPLAY.search(text) else (), first):
            for found in _DISPLAY.findall(line):
                dollars += found == "$$"
                if dollars % 2 == (found == "$$"):
                    self._marks[number].append(
                        MarkdownMark("omission", f"a display was not read: it is {where}.")
                    )


def _options(lines: list[str]) -> int:
    """How many lines at the top of a directive or a chunk are its options."""
    if lines[:1] == ["---"] and "---" in lines[1:]:
        return lines.index("---", 1) + 1
    return next((at for at, line in enumerate(lines) if not _OPTION.match(line)), len(lines))
