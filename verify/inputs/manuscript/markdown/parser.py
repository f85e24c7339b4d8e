"""A parser of blocks that knows those of CommonMark, Pandoc and MyST together."""

import re
from bisect import bisect_left
from functools import cache
from typing import TYPE_CHECKING

from .spans import Spans

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.rules_block import StateBlock
    from markdown_it.token import Token

# MyST's directives whose text is not Markdown, and the languages of code chunks.
_LITERAL = (
    "code code-block code-cell sourcecode literalinclude parsed-literal raw raw-cell eval-rst mermaid "
    "graphviz dot uml tikz jupyter-execute ipython ipython3 plot testcode testoutput doctest toctree "
    "bibliography r python julia bash sh sql ojs js css stan rcpp c cpp matlab octave"
)
LITERAL = frozenset(_LITERAL.split())
DIRECTIVE = re.compile(r"\s*\{\s*([=\w][\w:-]*)")

_COLONS = re.compile(r":{3,}(.*)")
# Pandoc's markers: (a), b., iv), #. and (@label).
_FANCY_MARKER = re.compile(
    r"^([ \t>]*)(\(?(?:[A-Za-z#]|[ivxlc]{2,6}|[IVXLC]{2,6}|@[\w-]*)[.)]|\(\d{1,3}\))(?=[ \t]|$)", re.MULTILINE
)
_DISPLAYS = ("dollars", "environment", "bracket")


def blocks_of(text: str, *, comments: bool) -> list["Token"]:
    """`comments`: whether a line that starts with % is one, as in MyST."""
    numbered = _FANCY_MARKER.sub(lambda found: found[1] + ("1." if len(found[2]) == 2 else "01."), text)
    return _parser(comments).parse(numbered)


@cache
def _parser(comments: bool) -> "MarkdownIt":
    from markdown_it import MarkdownIt
    from mdit_py_plugins import admon, colon_fence, deflist, footnote, myst_blocks

    parser = MarkdownIt("commonmark").disable(["inline", "reference", "lheading"])
    parser.use(footnote.footnote_plugin, move_to_end=False)
    parser.use(deflist.deflist_plugin).use(admon.admon_plugin).use(colon_fence.colon_fence_plugin)
    if comments:
        parser.use(myst_blocks.myst_block_plugin)
    rules = parser.block.ruler
    rules.before("colon_fence", "division", _division, {"alt": ["paragraph", "blockquote", "list"]})
    rules.at("paragraph", _paragraph)
    return parser


def _division(state: "StateBlock", line: int, end: int, silent: bool) -> bool:
    """A line of colons around prose, as a block of its own, since Pandoc nests those of one length."""
    found = _COLONS.match(state.src, state.bMarks[line] + state.tShift[line], state.eMarks[line])
    if not found or state.is_code_block(line):
        return False
    if (name := DIRECTIVE.match(found[1])) and name[1].lower() in (*LITERAL, "math", "include"):
        return False
    if not silent:
        token = state.push("division", "", 0)
        token.info, token.map, state.line = found[1].strip(": \t"), [line, line + 1], line + 1
    return True


def _paragraph(state: "StateBlock", line: int, end: int, silent: bool) -> bool:
    """A paragraph or an underlined heading. It holds whole displays, though a row may start with > or -."""
    from markdown_it.rules_block import lheading, paragraph

    if state.env.get("source") is not state.src:
        state.env.update(source=state.src, spans=Spans(state.src))
    count, at = len(state.tokens), state.bMarks[line]
    while True:
        if not lheading(state, line, end, silent):
            paragraph(state, line, end, silent)
        stop = state.eMarks[state.line - 1]
        last = [*state.env["spans"].between(at, stop)][-1:]
        if not last or last[0].stop <= stop or last[0].kind not in _DISPLAYS:
            return True
        at = last[0].stop
        if at > state.eMarks[end - 1]:
            return True
        line = bisect_left(state.eMarks, at, state.line, end)
        del state.tokens[count:]
