"""TeX's input: tokens from a stack of files, and from the macros expanded on the way."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import EcoverifyError

MAX_TOKENS = 1_000_000

_TOKEN = re.compile(r"(%[^\n]*\n?[ \t]*)|(\s+)|\\[A-Za-z@]+|\\.|#[1-9#]|.", re.DOTALL)
_PROSE = re.compile(r"[^\\%{}]+")
_WORD = re.compile(r"\\[A-Za-z@]+")


class Token(NamedTuple):
    """`depth` counts the macros that it came through. A `primitive` one is never expanded."""

    text: str
    path: Path
    line: int
    depth: int = 0
    primitive: bool = False

    def refusal(self, cause: str) -> EcoverifyError:
        return EcoverifyError(f"{self.path}:{self.line}: {cause}")

    def beside(self, *texts: str) -> list["Token"]:
        """Other tokens, from the same place."""
        return [Token(text, self.path, self.line, self.depth) for text in texts]


def written(tokens: Iterable[Token]) -> str:
    """The tokens as text that splits into the same ones again."""
    pieces = [""]
    for token in tokens:
        if token.text == " " == pieces[-1]:
            continue
        if token.text[0].isalpha() and _WORD.fullmatch(pieces[-1]):
            pieces.append(" ")
        pieces.append(token.text)
    return "".join(pieces).strip()


@dataclass
class Source:
    """A file being read. `waiting` holds the tokens that come before the rest of it, the next one last."""

    path: Path
    text: str
    waiting: list[Token]
    at: int = 0
    line: int = 1

    def advance(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to


class Stream:
    """`level` counts the packages that led to this one."""

    def __init__(self, path: Path, text: str, level: int = 0, taken: int = 0) -> None:
        self.sources = [Source(path, text, [])]
        self.level = level
        self.taken = taken

    def take(self, *, skip_prose: bool = False) -> Token | None:
        """The next token, comments aside. None at the end of the outermost file."""
        while True:
            source = self.sources[-1]
            if source.waiting:
                return self._counted(source.waiting.pop())
            if skip_prose and (prose := _PROSE.match(source.text, source.at)):
                source.advance(prose.end())
            if found := _TOKEN.match(source.text, source.at):
                line = source.line
                source.advance(found.end())
                if not found[1]:
                    text = " " if found[2] else r"\," if found[0][1:].isspace() else found[0]
                    return self._counted(Token(text, source.path, line))
            elif len(self.sources) > 1:
                self.sources.pop()
            else:
                return None

    def _counted(self, token: Token) -> Token:
        self.charge(1, token)
        return token

    def charge(self, count: int, token: Token) -> None:
        """Count work against the limit, so that no manuscript takes long to read or to refuse."""
        self.taken += count
        if self.taken > MAX_TOKENS:
            raise token.refusal(
                f"the equations and macros come to more than the limit of {MAX_TOKENS:,} tokens. "
                "Look for a macro that grows without end, or name a part of the manuscript."
            )

    def put_back(self, tokens: Sequence[Token]) -> None:
        self.sources[-1].waiting.extend(reversed(tokens))

    def visible(self) -> Token | None:
        while (token := self.take()) and token.text == " ":
            pass
        return token

    def accept(self, text: str) -> bool:
        """Take the next visible token if it is `text`."""
        token = self.visible()
        if token and token.text != text:
            self.put_back([token])
        return token is not None and token.text == text

    def argument(self, owner: Token) -> list[Token]:
        """One token, or the contents of one pair of braces."""
        token = self.visible()
        if token is None or token.text == "}":
            raise owner.refusal(f'"{owner.text}" lacks an argument.')
        return self.until(["}"], owner) if token.text == "{" else [token]

    def name(self, owner: Token) -> str:
        return written(self.argument(owner))

    def optional(self, owner: Token) -> list[Token] | None:
        return self.until(["]"], owner) if self.accept("[") else None

    def until(self, ending: list[str], owner: Token) -> list[Token]:
        """The tokens before the first `ending` that no braces enclose."""
        tokens: list[Token] = []
        depth = 0
        while depth >= 0 and (token := self.take()):
            tokens.append(token)
            if depth == 0 and [last.text for last in tokens[-len(ending) :]] == ending:
                return tokens[: -len(ending)]
            depth += (token.text == "{") - (token.text == "}")
        raise owner.refusal(f'the argument of "{owner.text}" has no closing "{"".join(ending)}".')

    def skip_raw(self, pattern: re.Pattern[str]) -> bool:
        """Pass over text in which % and \\ mean nothing, if `pattern` matches here."""
        source = self.sources[-1]
        if found := pattern.match(source.text, source.at):
            source.advance(found.end())
        return found is not None
