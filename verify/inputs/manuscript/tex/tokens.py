"""TeX's input: tokens from a stack of files, and from the macros expanded on the way."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ....errors import EcoverifyError

# For one formula or one macro in the prose. Once a manuscript has had several such, the rest get few.
MAX_TOKENS = 500_000
_FEW_TOKENS = 20_000

_TOKEN = re.compile(r"(%[^\n]*\n?[ \t]*)|(\s+)|\\[A-Za-z@]+|\\.|#[1-9#]|.", re.DOTALL)
_PROSE = re.compile(r"[^\\%{}$&\s\0][^\\%{}$&\n\0]*")
_WORD = re.compile(r"\\[A-Za-z@]+")

REMARK = re.compile(r"(?:%|<!--)[%\s]*ecoverify\s*:\s*([^%]*?)\s*(?:-->|%|$)", re.IGNORECASE)

# In the text of a Markdown file, this stands where something is to be done. No file holds a zero byte.
MARK = "\0"
BLANK = (" ", r"\par")


def commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


class TexToken(NamedTuple):
    """`depth` counts the macros that it came through. A `primitive` one is never expanded.

    `doubt` says why a macro was left as it is. `start` and `stop` are its place in the file, or that of
    the whole macro that made it.
    """

    text: str
    path: Path
    line: int
    depth: int = 0
    primitive: bool = False
    doubt: str = ""
    start: int = 0
    stop: int = 0

    def refusal(self, cause: str) -> EcoverifyError:
        return EcoverifyError(f"{self.path}:{self.line}: {cause}")

    def beside(self, *texts: str) -> list["TexToken"]:
        """Other tokens, from the same place."""
        return [
            TexToken(text, self.path, self.line, self.depth, False, "", self.start, self.stop)
            for text in texts
        ]


def pieces(tokens: Iterable[TexToken]) -> Iterator[tuple[TexToken, str]]:
    """Each token with its text, such that the texts together split into the same tokens again."""
    last = " "
    for token in tokens:
        text = token.text
        if text in BLANK:
            text = " " * (last != " ")
        elif text[0].isalpha() and last[0] == "\\" and _WORD.fullmatch(last):
            text = " " + text
        last = last if not text or text.startswith("\\label{") else text
        yield token, text


def written(tokens: Iterable[TexToken]) -> str:
    return "".join(text for _, text in pieces(tokens)).strip()


@dataclass
class OpenFile:
    """A file being read. `waiting` holds the tokens that come before the rest of it, the next one last."""

    path: Path
    text: str
    waiting: list[TexToken]
    at: int = 0
    line: int = 1

    def advance(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to

    def end_with_line(self) -> None:
        if (line_end := self.text.find("\n", self.at)) >= 0:
            self.text = self.text[: line_end + 1]


class Stream:
    """`level` counts the files that led to this one."""

    def __init__(self, path: Path, text: str, level: int = 0, taken: int = 0) -> None:
        self.sources = [OpenFile(path, text, [])]
        self.level = level
        self.taken = taken
        self.limit = taken + MAX_TOKENS
        # The characters read from files, and where the last token that was taken ends.
        self.read = self.reached = 0
        # In a formula, no argument goes on past a blank line.
        self.in_formula = False
        # What the comments that were passed say to ecoverify.
        self.remarks: list[TexToken] = []
        # What the author typed and TeX does not set.
        self.dropped: list[TexToken] = []

    def take(self, *, prose: bool = False) -> TexToken | None:
        """The next token, comments aside. None at the end of the outermost file.

        As `prose`, the words up to the next command or the end of the line are one token.
        """
        while True:
            source = self.sources[-1]
            if source.waiting:
                return self._counted(source.waiting.pop())
            if prose and (words := _PROSE.match(source.text, source.at)):
                source.at = words.end()
                self.read += len(words[0])
                return TexToken(words[0], source.path, source.line, 0, False, "", *words.span())
            if found := _TOKEN.match(source.text, source.at):
                line = source.line
                source.advance(found.end())
                self.read += 1
                if found[2]:
                    blank_line = source.text.count("\n", max(0, found.start() - 1), found.end()) > 1
                    token = TexToken(BLANK[blank_line], source.path, line, 0, False, "", *found.span())
                    return token if prose else self._counted(token)
                if not found[1]:
                    text = r"\," if found[0][1:].isspace() else found[0]
                    return self._counted(TexToken(text, source.path, line, 0, False, "", *found.span()))
                if said := REMARK.match(found[1].rstrip()):
                    self.remarks.append(TexToken(said[1], source.path, line, 0, False, "", *found.span()))
            elif len(self.sources) > 1:
                self.sources.pop()
            else:
                return None

    def _counted(self, token: TexToken) -> TexToken:
        self.reached = token.stop
        self.charge(1, token)
        return token

    def charge(self, count: int, token: TexToken) -> None:
        """Count work against the limit, so that no manuscript takes long to read or to refuse."""
        self.taken += count
        if self.exhausted:
            raise token.refusal(
                f"the macros here come to more than the limit of {MAX_TOKENS:,} tokens. "
                "Look for one that grows without end."
            )

    @property
    def exhausted(self) -> bool:
        return self.taken > self.limit

    @property
    def excess(self) -> int:
        """The work done beyond what so much text calls for."""
        return self.taken - 5 * self.read

    def renew(self) -> None:
        self.limit = self.taken + (MAX_TOKENS if self.excess < 2 * MAX_TOKENS else _FEW_TOKENS)

    def drop_expansions(self, depth: int) -> None:
        """Forget what macros have put in the stream, beyond a depth."""
        waiting = self.sources[-1].waiting
        while waiting and waiting[-1].depth > depth:
            waiting.pop()
        self.renew()

    def drop(self, tokens: Iterable[TexToken]) -> None:
        self.dropped += (token for token in tokens if token.stop - token.start == len(token.text))

    def put_back(self, tokens: Sequence[TexToken]) -> None:
        self.sources[-1].waiting.extend(reversed(tokens))

    def visible(self) -> TexToken | None:
        while (token := self.take()) and token.text in BLANK:
            pass
        return token

    def peek(self) -> str:
        """The text of the next visible token, which stays in the stream with the blanks before it."""
        taken, reached = [], self.reached
        while token := self.take():
            taken.append(token)
            if token.text not in BLANK:
                break
        self.put_back(taken)
        self.reached = reached
        return token.text if token else ""

    def accept(self, text: str) -> bool:
        """Take the next visible token if it is `text`."""
        return self.peek() == text and self.visible() is not None

    def argument(self, owner: TexToken) -> list[TexToken]:
        """One token, or the contents of one pair of braces."""
        return self.braced(owner)[1:-1]

    def braced(self, owner: TexToken) -> list[TexToken]:
        """An argument in its own braces, or else in new ones."""
        token = self.visible()
        if token is None or token.text == "}":
            raise owner.refusal(f'"{owner.text}" lacks an argument.')
        if token.text == "{":
            return [token, *self._through(["}"], owner)]
        return [*token.beside("{"), token, *token.beside("}")]

    def name(self, owner: TexToken) -> str:
        return written(self.argument(owner))

    def optional(self, owner: TexToken) -> list[TexToken] | None:
        return self.until(["]"], owner) if self.accept("[") else None

    def until(self, ending: list[str], owner: TexToken) -> list[TexToken]:
        """The tokens before the first `ending` that no braces enclose."""
        return self._through(ending, owner)[: -len(ending)]

    def _through(self, ending: list[str], owner: TexToken) -> list[TexToken]:
        tokens: list[TexToken] = []
        depth, within = 0, ending[:-1].count("{") - ending[:-1].count("}")
        while depth >= 0 and (token := self.take()):
            tokens.append(token)
            if depth == within and [last.text for last in tokens[-len(ending) :]] == ending:
                return tokens
            depth += (token.text == "{") - (token.text == "}")
            if token.text == r"\par" and self.in_formula:
                break
        self.put_back(tokens)
        raise owner.refusal(f'the argument of "{owner.text}" has no closing "{"".join(ending)}".')

    def skip_raw(self, pattern: re.Pattern[str]) -> bool:
        """Pass over text in which % and \\ mean nothing, if `pattern` matches here."""
        source = self.sources[-1]
        if source.waiting:
            # Looking ahead, or reading an argument, has already made tokens of the start of it.
            reach = len(source.text) if pattern.flags & re.DOTALL else 600
            texts = [token.text for token in reversed(source.waiting[-reach:])]
            head = "".join(texts)
            found = pattern.match(head + source.text[source.at : source.at + reach])
            left = found.end() if found else 0
            while left > 0 and source.waiting:
                left -= len(source.waiting.pop().text)
            source.advance(source.at + max(0, left))
        elif found := pattern.match(source.text, source.at):
            source.advance(found.end())
        return found is not None


def tokens_of(tex: str) -> list[TexToken]:
    """Tokens that are in no file."""
    return list(iter(Stream(Path(), tex).take, None))
