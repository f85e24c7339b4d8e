"""A manuscript's prose as one text, in which each formula is a word that carries its position."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from ....inputs.manuscript.formulas import Formula

MATH = r"MATH\d+"
_POSITION = re.compile(r"MATH(\d+)")
_END = re.compile(r"(?<!\b[Ee]q)(?<![Ee]qs)(?<!\b[a-z])(?<!\bFig)[.?!] +(?=[A-Z*(])|\n")
_FULL_STOP = re.compile(r"(?<!\\right)\.(?:\s|\\[,;! \\]|\\end\{\w+\*?\}|\\right\.)*$")
_MARKUP = re.compile(r"[~*_ \t]+")


def cue(pattern: str) -> re.Pattern[str]:
    """Matches at the start of a word, in either case."""
    return re.compile(rf"(?<![\w-])(?:{pattern})", re.IGNORECASE)


def positions_in(text: str) -> list[int]:
    return [int(each) for each in _POSITION.findall(text)]


def _gaps(formulas: Sequence[Formula]) -> Iterator[str]:
    """The words before each formula, and those after the last."""
    for earlier, later in zip([None, *formulas], [*formulas, None], strict=True):
        head, reaches, _ = earlier.after.partition("$") if earlier else ("", "", "")
        tail = later.before.rpartition("$")[2] if later else ""
        words = head if reaches or head.strip() == tail.strip() else f"{head} {tail}"
        ends = earlier is not None and earlier.display and _FULL_STOP.search(earlier.text)
        starts = earlier is not None and earlier.display and words[:1].isupper()
        yield "\n" * bool(ends or starts) + _MARKUP.sub(" ", words.replace("MATH", "Math")).strip(" ")


class Prose:
    def __init__(self, formulas: Sequence[Formula]) -> None:
        self._gaps = list(_gaps(formulas))
        self._offsets: list[int] = []
        pieces, length = [], 0
        for at, gap in enumerate(self._gaps[:-1]):
            pieces += [f"{gap} ", f"MATH{at}" + " " * (self._gaps[at + 1][:1] not in ",.;:)-")]
            self._offsets.append(length + len(pieces[-2]))
            length += len(pieces[-2]) + len(pieces[-1])
        self.text = "".join([*pieces, self._gaps[-1]])
        self._starts = [0, *(end.end() for end in _END.finditer(self.text)), len(self.text)]

    def _number(self, at: int) -> int:
        return bisect_right(self._starts, self._offsets[at]) - 1

    def _sentences(self, first: int, last: int) -> str:
        return self.text[self._starts[max(0, first)] : self._starts[min(last + 1, len(self._starts) - 1)]]

    def sentence(self, at: int, *, before: int = 0, after: int = 0) -> str:
        """The sentence that holds a formula, with so many of its neighbours."""
        return self._sentences(self._number(at) - before, self._number(at) + after)

    def lead(self, at: int) -> str:
        """The part of its sentence that comes before a formula."""
        return self.text[self._starts[self._number(at)] : self._offsets[at]]

    def gap(self, at: int) -> str:
        """The words between a formula and the next."""
        return self._gaps[at + 1]

    def stretch(self, first: int, stop: int) -> str:
        """All the words that follow the formula before `first`, up to the formula at `stop`."""
        start = self._offsets[first - 1] if first > 0 else 0
        return self.text[start : self._offsets[stop] if stop < len(self._offsets) else None]

    def saying(self, pattern: re.Pattern[str]) -> Iterator[tuple[int, str]]:
        """Each sentence that matches, with the position of its first formula, or else of the one before."""
        numbers = (bisect_right(self._starts, found.start()) - 1 for found in pattern.finditer(self.text))
        for number in dict.fromkeys(numbers):
            sentence = self._sentences(number, number)
            earlier = max(0, bisect_right(self._offsets, self._starts[number]) - 1)
            yield next(iter(positions_in(sentence)), earlier), sentence
