"""Follows the headers and comments through a file, to learn what each run of rows means."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ...errors import EcoverifyError
from ..decoding import TextFile
from .cells import is_number
from .comments import (
    COMMENT_MARKS,
    NEW_PART,
    RESUMED,
    are_units,
    declared_names,
    phase_in,
    prose_in,
    reordered,
    settings_in,
    uncommented,
    warm_up_length,
)
from .layout import Layout, Row, cells_of, headings, is_filler, is_text
from .source import Meaning

MAX_SECTIONS = 200_000
_MOST_SETTINGS = 200
_LONGEST_COMMENT = 2000
# Lines that may be other than rows. The first is quicker, but would take every row that starts with text.
_NO_NUMBER_FIRST = re.compile(r'(?![ \t"({]*[-+]?\.?[0-9])')
_NO_NUMBER = re.compile(r'\s*[#%@!]|(?!(?:.*[\s,;|])?["(]*[-+]?\.?[0-9])')

Line = tuple[int, str]


@dataclass
class Section:
    """The rows from line `first` to line `last`."""

    first: int
    last: int
    header: Row
    header_line: int
    meaning: Meaning


class Survey:
    """Collects the sections of a file, as it is told of its rows and comments in order."""

    def __init__(self, file: TextFile) -> None:
        self.sections: list[Section] = []
        self.comments = ""
        self.warm_up_rows = 0
        self.header: Row = []
        self._file, self._header_line = file, 0
        self._meaning, self._has_rows = Meaning(), False
        # Indices of sections: where the present chain began, and where a warm-up that is not over did.
        self._chain = 0
        self._warm_up: int | None = None
        self._to_skip = 0
        self._sizes: list[int] = []
        self._late: set[str] = set()
        self._trailing: set[str] = set()

    def notes(self) -> list[str]:
        return [f"{self.warm_up_rows:,} rows of warm-up were left out."] if self.warm_up_rows else []

    def refusal(self, line: int, problem: str) -> EcoverifyError:
        return EcoverifyError(f"{self._file.path}:{line}: {problem}.")

    def rows(self, first: int, last: int) -> None:
        skipped = min(self._to_skip, last - first + 1)
        self._to_skip -= skipped
        self.warm_up_rows += skipped
        if (first := first + skipped) > last:
            return
        if self._has_rows:
            self.sections[-1].last = last
            self._sizes[-1] += last - first + 1
            return
        if len(self.sections) == MAX_SECTIONS:
            raise self.refusal(first, f"past the limit of {MAX_SECTIONS:,} runs of rows between comments")
        self.sections.append(Section(first, last, self.header, self._header_line, self._meaning))
        self._sizes.append(last - first + 1)
        self._has_rows, self._trailing = True, set()

    def interrupt(self) -> None:
        """The next line is no row, though the rows after it are more of the same."""
        self._has_rows = False

    def divide(self, *, resumed: bool = False, doubt: str = "") -> None:
        """The next rows are another block."""
        self.interrupt()
        if not self.sections:
            self._meaning = replace(self._meaning, block=1, resumed=False, doubt="")
            return
        block = self.sections[-1].meaning.block + 1
        if self._meaning.block == block:
            resumed, doubt = resumed or self._meaning.resumed, doubt or self._meaning.doubt
        self._meaning = Meaning(block, self._meaning.settings, resumed, doubt)

    def name(self, line: int, header: Row) -> None:
        self.divide()
        self.header, self._header_line, self._chain = header, line, len(self.sections)

    def set(self, line: int, settings: dict[str, str]) -> None:
        old = self._meaning.settings
        for key, value in settings.items():
            if self.sections and key.lower() in ("unit", "units") and old.get(key, value) != value:
                raise self.refusal(line, f"the units change from {old[key]} to {value}. Split the file here")
            if self.sections and key not in old:
                self._late.add(key)
        self._trailing |= settings.keys()
        self.interrupt()
        if len(merged := {**old, **settings}) <= _MOST_SETTINGS:
            self._meaning = replace(self._meaning, settings=merged)

    def skip(self, rows: int) -> None:
        self._to_skip = rows

    def discard(self, start: int | None = None) -> None:
        """The sections from this index on, or else those of the present chain, were a warm-up."""
        start = self._chain if start is None else start
        self.warm_up_rows += sum(self._sizes[start:])
        del self.sections[start:], self._sizes[start:]
        self._warm_up, self._chain, self._to_skip = None, min(self._chain, start), 0
        self._meaning = replace(self._meaning, block=0)
        self.divide()

    def comment(self, line: int, text: str) -> None:
        text = text[:_LONGEST_COMMENT]
        if len(self.comments) < 10 * _LONGEST_COMMENT:
            self.comments += text + "\n"
        unfinished = self._warm_up is not None and self._warm_up < len(self.sections)
        doubt = f"{line}: the rows above this line may be a warm-up" if unfinished else ""
        self.divide(resumed=bool(RESUMED.search(text)), doubt=doubt)
        if NEW_PART.match(text) or re.match(r"\W*chain\b", text, re.IGNORECASE):
            self._chain = len(self.sections)
        self.set(line, settings_in(text))
        self.phase(line, text)

    def phase(self, line: int, text: str) -> None:
        phase = phase_in(text)
        if length := warm_up_length(text):
            self.skip(length)
        elif phase == "warm-up":
            self._warm_up = len(self.sections) if self._warm_up is None else self._warm_up
            self.divide(doubt=f'{line}: the rows below "{text[:40]}" may be a warm-up')
        elif phase == "warm-up ends" or (phase and self._warm_up is not None):
            self.discard(self._warm_up)
        elif phase:
            self.divide(doubt=f'{line}: the rows above "{text[:40]}" may be a warm-up')

    def finish(self) -> "Survey":
        # A value that first comes after rows, and last comes after all of them, sums up the rows above it.
        if footers := self._late & self._trailing:
            after = [section.meaning.settings for section in self.sections[1:]] + [self._meaning.settings]
            for section, later in zip(self.sections, after, strict=False):
                own = {key: value for key, value in section.meaning.settings.items() if key not in footers}
                own |= {key: later[key] for key in footers if key in later}
                section.meaning = replace(section.meaning, settings=own)
        return self


def runs(lines: Iterator[str], odd: re.Pattern[str], number: int = 1) -> Iterator[tuple[int, int, str, bool]]:
    """Each line that `odd` matches, and each run of others: first and last line, first text, and which."""
    for match, group in groupby(lines, odd.match):
        numbered = enumerate(group, number)
        _, text = next(numbered)
        ((last, _),) = deque(numbered, maxlen=1) or [(number, text)]
        yield number, last, text, match is not None
        number = last + 1


class _Reader:
    """Decides what each line between the rows is. That depends on the width of the row below it."""

    def __init__(self, file: TextFile, layout: Layout) -> None:
        self.survey, self._layout = Survey(file), layout
        self._stan: dict[str, str] = {}
        self._commented_header = False
        self._numeric = not any(map(layout.holds_text, range(len(layout.header))))

    def preamble(self, lines: list[Line]) -> None:
        for number, line in lines[:-1]:
            self._comment(number, line)
        self._commented_header = lines[-1][1].lstrip().startswith(COMMENT_MARKS)
        self._name(self._layout.skip, self._layout.header)

    def between(self, lines: list[Line], below: str) -> None:
        survey, delimiter = self.survey, self._layout.delimiter
        if len(lines) < 2 and not "".join(line for _, line in lines).strip():
            return
        width = len(cells_of(below, delimiter))
        if declared := declared_names([line[:100_000] for _, line in lines], width):
            resumed = "FIELDS" in lines[declared[0] - 1][1]
            self._name(lines[declared[0] - 1][0], declared[1])
            survey.divide(resumed=resumed)
        named, blanks = declared is not None, 0
        for position, (number, line) in enumerate(lines, 1):
            blanks = 0 if line.strip() else blanks + 1
            if blanks == 2 or line.strip() == "&":
                survey.divide()
            if blanks or line.strip() == "&" or (declared and position == declared[0]):
                continue
            commented = is_filler(cells_of(line, delimiter))
            names = headings(line, delimiter, width)
            if self._layout.header[0] == "" and names[:1] != [""] and len(names) == width - 1:
                names = ["", *names]
            if self._is_header(names, width, commented, apart=position > 1):
                self._name(number, names)
                named = True
            elif commented or self._is_remark(line, names):
                self._comment(number, line)
                if order := reordered(line, survey.header):
                    self._name(number, order)
                elif not named and self._may_rename(line, names, width):
                    survey.divide(doubt=f'{number}: "{line.strip()[:40]}" may be a new header')
            elif are_units(names) and (named or number == self._layout.skip + 1):
                survey.interrupt()
            else:
                survey.rows(number, number)

    def _is_header(self, names: Row, width: int, commented: bool, *, apart: bool) -> bool:
        known = set(self.survey.header) - {""}
        filled = list(filter(None, names))
        if set(filled) == known and len(filled) == len(known):
            return True
        if len(names) != width or len(set(filled)) < len(filled) or not filled or "=" in names:
            return False
        new = [name for name in filled if name not in known]
        if not all(map(is_text, new)) or (commented and prose_in(new)):
            return False
        if len(new) < len(filled) and (commented or self._numeric or 2 * len(new) <= len(filled)):
            return True
        if width != len(self.survey.header):
            return self._numeric and (self._commented_header or not commented)
        return apart and self._numeric and not commented and not are_units(names)

    def _may_rename(self, line: str, names: Row, width: int) -> bool:
        """Whether a comment that is not plainly a header may yet change what the columns are."""
        words = set(re.findall(r"\w+", line[:_LONGEST_COMMENT].lower()))
        if words & {"units", "swapped", "rescaled", "scaled", "columns"}:
            return True
        if phase_in(line) or settings_in(uncommented(line)[:_LONGEST_COMMENT]):
            return False
        mentioned = len(words & {name.lower() for name in self.survey.header})
        return mentioned > 1 or (len(names) == width and all(map(is_text, names)) and not prose_in(names))

    def _is_remark(self, line: str, cells: Row) -> bool:
        """Whether a line with no comment mark is a program's message and not a row."""
        if len(cells) == len(self.survey.header) and not self._numeric:
            return False
        said = phase_in(line) or RESUMED.search(line) or NEW_PART.match(line)
        worded = len(cells) != len(self.survey.header) or not any(map(is_number, cells))
        return bool((said and worded) or ("=" in line and settings_in(line.strip())))

    def _name(self, line: int, names: Row) -> None:
        self.survey.name(line, names)
        if "lp__" not in names:
            return
        # Stan states its options in comments. Without adaptation, nothing else marks the end of the warm-up.
        method = self._stan.get("method", "sample")
        if method.startswith("optim"):
            raise self.survey.refusal(line, "these rows are the steps of Stan's optimiser, not draws")
        if method == "variational":
            self.survey.skip(1)  # The mean of the approximation.
        elif self._stan.get("save_warmup") in ("1", "true") and self._stan.get("algorithm") != "fixed_param":
            length, thin = (
                self._stan.get("num_warmup", self._stan.get("warmup", "")),
                self._stan.get("thin", "1"),
            )
            if length.isdecimal() and thin.isdecimal() and self._stan.get("engaged") in ("0", "false"):
                self.survey.skip(-(-int(length) // max(int(thin), 1)))

    def _comment(self, number: int, line: str) -> None:
        text = uncommented(line)[:_LONGEST_COMMENT]
        if "lp__" not in self._layout.header:
            self.survey.comment(number, text)
            return
        self._stan |= settings_in(text)
        if text.startswith("Adaptation terminated"):
            self.survey.discard()
        self.survey.interrupt()


def find_sections(file: TextFile, layout: Layout) -> Survey:
    reader, pending = _Reader(file, layout), []
    numbers_first = not layout.holds_text(0) and all(is_number(row[0]) for row in layout.sample[-3:])
    with file.lines() as lines:
        reader.preamble(list(enumerate(islice(lines, layout.skip), 1)))
        odd = _NO_NUMBER_FIRST if numbers_first else _NO_NUMBER
        for first, last, text, is_odd in runs(lines, odd, layout.skip + 1):
            if is_odd and len(pending) < 10_000:
                pending.append((first, text))
                continue
            reader.between([*pending, (first, text)] if is_odd else pending, text)
            pending = []
            if not is_odd:
                reader.survey.rows(first, last)
        reader.between(pending, "")
    return reader.survey.finish()
