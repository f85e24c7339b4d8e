"""Reads the body of one formula, and finds the way out of one that is broken."""

import re
from collections.abc import Callable

from ...errors import EcoverifyError
from ...notation.latex.lexing.commands import ROW_SPACING
from .displays import Tokens
from .tex.macros import Macros
from .tex.scopes import END_OF_ENVIRONMENT, Scopes
from .tex.tokens import MARK, Stream, TexToken, written

MAX_DISPLAY_TOKENS = 50_000

NUMBERED_ROWS = {
    "align",
    "gather",
    "eqnarray",
    "flalign",
    "alignat",
    "xalignat",
    "subeqnarray",
    "IEEEeqnarray",
}
DISPLAYS = {"equation", "multline", "displaymath", "dmath", *NUMBERED_ROWS}
WITH_COLUMNS = {"alignat", "xalignat", "alignedat", "array", "IEEEeqnarray"}
WITH_OPTIONS = {"empheq", "dmath", "IEEEeqnarray"}

_EDGE = re.compile(r"\\(begin|end)\{((\w+)\*?)\}")
_ROW_SPACING = re.compile(ROW_SPACING)
_POSITION = re.compile(r"\[[tbc]\]|")
_SEEN_AS = {r"\par": " ", r"\bgroup": "{", r"\egroup": "}", r"\cr": "\\\\"} | dict.fromkeys(
    (r"\begingroup", r"\endgroup", r"\relax", END_OF_ENVIRONMENT), ""
)


def fused(token: TexToken, stream: Stream) -> TexToken:
    r"""\label and its argument as one token, and likewise \begin and \end."""
    if token.text == r"\label":
        stream.optional(token)
    return token._replace(text=f"{token.text}{{{stream.name(token)}}}", stop=max(token.stop, stream.reached))


def unfused(token: TexToken) -> Tokens:
    command, _, name = token.text[:-1].partition("{")
    return token.beside(command, "{", *name, "}")


class Body:
    """`tokens` are expanded, and without what only spaces or numbers the rows. `last` is the last one met.

    `obeyed` acts on a definition, a conditional or an input, and `skipped` on an environment that hides text.
    """

    def __init__(
        self, opening: TexToken, closing: str, stream: Stream, macros: Macros, scopes: Scopes
    ) -> None:
        self.tokens: Tokens = []
        self.opening, self.closing, self.last = opening, closing, opening
        self._stream, self._macros, self._scopes = stream, macros, scopes
        self.rows_numbered = False
        # By their places among the tokens: each \tag's text, and the ends of rows that stand for \intertext.
        self.tags: list[tuple[int, str]] = []
        self.interruptions: list[int] = []
        self._depth = len(macros.groups)

    def read(self, obeyed: Callable[[TexToken], bool], skipped: Callable[[TexToken, str], bool]) -> bool:
        """False if the formula is never closed."""
        stream, macros = self._stream, self._macros
        while token := stream.take():
            if len(self.tokens) > MAX_DISPLAY_TOKENS:
                raise self.opening.refusal(
                    f'"{self.opening.text}" has no "{self.closing}" within the limit of '
                    f"{MAX_DISPLAY_TOKENS:,} tokens."
                )
            if token.text[0] not in "\\${}&" + MARK:
                self.tokens.append(token)
                self._scopes.follow(token)
                self.last = token if token.text != " " else self.last
                continue
            if token.text in (r"\begin", r"\end", r"\label"):
                token = fused(token, stream)
            if self._closes(token):
                return True
            if self._is_beyond(token):
                stream.put_back(unfused(token) if _EDGE.match(token.text) else [token])
                return False
            self.last = token
            if token.text[0] in ("\\", MARK) and (obeyed(token) or macros.expand(token, stream)):
                self._scopes.passed()
            elif edge := _EDGE.fullmatch(token.text):
                if edge[1] == "end" or not skipped(token, edge[2]):
                    self._environment(token, edge[1] == "begin", edge[2])
            else:
                self._keep(token)
        return False

    def _closes(self, token: TexToken) -> bool:
        if token.text == "$" and self.closing in ("$", "$$"):
            inner = self._macros.groups[self._depth :]
            if any(not group.math for group in inner):
                return False
            if self.closing == "$$":
                if not self._stream.accept("$"):
                    return False
                token = token._replace(stop=self._stream.reached)
        elif token.text != self.closing or (self.closing == r"\]" and self._macros.get(self.closing)):
            return False
        self.last = token
        return True

    def _is_beyond(self, token: TexToken) -> bool:
        """Whether a token shows that the formula has been left unclosed."""
        if edge := _EDGE.fullmatch(token.text):
            # MathJax allows a display's own environment within dollars.
            return edge[3] == "document" or (edge[3] in DISPLAYS and not self._macros.mathjax)
        if token.text == r"\par":
            return not self.closing.startswith(r"\end") and not (self._macros.mathjax and self._goes_on())
        if token.text == r"\[":
            return not self._macros.get(token.text)
        return token.text == "}" and self.closing == "$" and len(self._macros.groups) <= self._depth

    def _goes_on(self) -> bool:
        source = self._stream.sources[-1]
        return self.closing == "$$" and not re.match(
            r"([A-Za-z]+,? ){3}", source.text[source.at : source.at + 80]
        )

    def _environment(self, token: TexToken, opens: bool, name: str) -> None:
        stream, kind = self._stream, name.removesuffix("*")
        if opens:
            self._scopes.begin(token, name)
        if self._macros.get(rf"\end{name}"):
            stream.put_back(token.beside(*(["\\" + name] if opens else [rf"\end{name}", END_OF_ENVIRONMENT])))
            return
        if opens:
            stream.skip_raw(_POSITION)
            if kind in WITH_COLUMNS:
                stream.argument(token)
        elif len(self._macros.groups) > self._depth:
            self._scopes.close(r"\begin")
        self.rows_numbered |= kind in NUMBERED_ROWS
        if kind not in DISPLAYS:
            self.tokens.append(token)

    def _keep(self, token: TexToken) -> None:
        stream = self._stream
        # A stray closing brace must not end the groups around the formula.
        if token.text != "}" or any(group.kind == "{" for group in self._macros.groups[self._depth :]):
            self._scopes.follow(token)
        if token.text in (r"\tag", r"\intertext", r"\shortintertext"):
            stream.accept("*")
            argument = written(stream.argument(token))
            if token.text == r"\tag":
                self.tags.append((len(self.tokens), argument))
            else:
                self.interruptions.append(len(self.tokens))
                self.tokens += token.beside("\\\\")
            return
        if token.text == "\\\\":
            stream.skip_raw(_ROW_SPACING)
        if not token.primitive and (macro := self._macros.get(token.text)):
            token = token._replace(doubt=macro.doubt)
            # One of its meanings may print nothing.
            while stream.peek() == "{":
                stream.drop(stream.argument(token))
        if token.text == r"\par" and self._macros.mathjax and self._between_rows():
            token = token._replace(text="\\\\")
        if text := _SEEN_AS.get(token.text, token.text):
            self.tokens.append(token if text == token.text else token._replace(text=text))

    def _between_rows(self) -> bool:
        """Whether a blank line here ends a row. It is how MyST's math directive parts its equations."""
        last = next((token.text for token in reversed(self.tokens) if token.text != " "), "\\\\")
        return last != "\\\\" and len(self._macros.groups) <= self._depth

    def abandon(self) -> None:
        """Pass over the rest of a formula that cannot be read, with no macro expanded."""
        stream = self._stream
        stream.drop_expansions(self.opening.depth)
        while token := stream.take(prose=True):
            stream.renew()
            try:
                token = fused(token, stream) if token.text in (r"\begin", r"\end") else token
            except EcoverifyError:
                continue
            if token.text == self.closing or (
                token.text == "$" and self.closing == "$$" and stream.accept("$")
            ):
                self.last = token
                return
            if self._is_beyond(token) or token.text == r"\par":
                stream.put_back(unfused(token) if _EDGE.match(token.text) else [token])
                return
            self.last = token if token.text != " " else self.last
            macro = self._macros.get(token.text)
            if macro and macro.body and macro.body[0].text in (r"\end", r"\]"):
                return
