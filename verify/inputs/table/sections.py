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
    settings_in,
    uncommented,
    warm_up_length,
)
from .layout import Layout, Row, cells_of, csv_reader, headings, is_filler, is_text, trimmed
from .source import WARM_UP, Meaning, Resumed

MAX_SECTIONS = 200_000
_MOST_SETTINGS = 200
_LONGEST_COMMENT = 2000
# Lines that may be other than rows. The first is quicker, but would take every row that starts with text.
_NO_NUMBER_FIRST = re.compile(r'(?![ \t"({]*[-+]?\.?[0-9])')
_MARKED = re.compile(r'[\s"]*(?:[#%@!]|//|\(\*)')
_NO_NUMBER = re.compile(rf'{_MARKED.pattern}|(?!(?:.*[\s,;|])?["(]*[-+]?\.?[0-9])')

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
    """Collects the sections of a file, as it is told of its rows and comments in order.

    Of the lines that are shaped like rows but start like comments, `marked_rows` were taken for rows and
    `commented_rows` for comments. `discarded` rows are no draws, by the word of the program that wrote them.
    """

    def __init__(self, file: TextFile) -> None:
        self.sections: list[Section] = []
        self.comments = ""
        self.discarded = self.marked_rows = self.commented_rows = 0
        self.header: Row = []
        self._file, self._header_line = file, 0
        self._meaning, self._has_rows = Meaning(), False
        # The last block that has rows, and is no warm-up.
        self._block = 0
        # Indices of sections: where the present chain began, and where a warm-up that is not over did.
        self._chain = 0
        self._warm_up: int | None = None
        self._to_discard = self._to_mark = 0

    def notes(self) -> list[str]:
        counts = {
            "rows of the program's warm-up were left out.": self.discarded,
            "rows are commented out.": self.commented_rows,
        }
        return [f"{count:,} {words}" for words, count in counts.items() if count]

    def refusal(self, line: int, problem: str) -> EcoverifyError:
        return EcoverifyError(f"{self._file.path}:{line}: {problem}.")

    def rows(self, first: int, last: int) -> None:
        if skipped := min(self._to_discard, last - first + 1):
            self._to_discard -= skipped
            self.discarded += skipped
            first += skipped
        if marked := min(self._to_mark, last - first + 1):
            self._to_mark -= marked
            self._add(first, first + marked - 1, replace(self._meaning, block=WARM_UP))
            first += marked
        if first > last:
            return
        if self._has_rows:
            self.sections[-1].last = last
            return
        self._add(first, last, self._meaning)
        self._has_rows, self._block = True, self._meaning.block

    def _add(self, first: int, last: int, meaning: Meaning) -> None:
        if len(self.sections) == MAX_SECTIONS:
            raise self.refusal(first, f"past the limit of {MAX_SECTIONS:,} runs of rows between comments")
        self.sections.append(Section(first, last, self.header, self._header_line, meaning))

    def interrupt(self) -> None:
        """The next line is no row, though the rows after it are more of the same."""
        self._has_rows = False

    def divide(self, *, resumed: Resumed = "", doubt: str = "") -> None:
        """The next rows are another block."""
        self.interrupt()
        old = self._meaning
        if old.block == self._block + 1:
            resumed, doubt = (
                old.resumed if resumed != "surely" and old.resumed else resumed,
                doubt or old.doubt,
            )
        self._meaning = Meaning(self._block + 1, old.settings, resumed, doubt)

    def name(self, line: int, header: Row) -> None:
        self.divide()
        self.header, self._header_line, self._chain = header, line, len(self.sections)

    def set(self, line: int, settings: dict[str, str]) -> None:
        old = self._meaning.settings
        for key, value in settings.items():
            if self.sections and key.lower() in ("unit", "units") and old.get(key, value) != value:
                raise self.refusal(line, f"the units change from {old[key]} to {value}. Split the file here")
        self.interrupt()
        if len(merged := {**old, **settings}) <= _MOST_SETTINGS:
            self._meaning = replace(self._meaning, settings=merged)

    def skip(self, rows: int) -> None:
        """So many of the next rows are no draws."""
        self._to_discard = rows

    def end_warm_up(self, start: int | None = None, *, surely: bool) -> None:
        """The sections from this index on, or else those of the present chain, were a warm-up.

        Unless that is sure, they are only marked as one.
        """
        start = self._chain if start is None else start
        ended = self.sections[start:]
        self._block = min([self._block, *(s.meaning.block - 1 for s in ended if s.meaning.block != WARM_UP)])
        for section in ended:
            section.meaning = Meaning(WARM_UP, section.meaning.settings)
        if surely:
            self.discarded += sum(section.last - section.first + 1 for section in ended)
            del self.sections[start:]
        self._warm_up = None
        self._chain, self._to_discard, self._to_mark = len(self.sections), 0, 0
        self._meaning = Meaning(self._block + 1, self._meaning.settings)
        self.interrupt()

    def comment(self, line: int, text: str) -> None:
        text = text[:_LONGEST_COMMENT]
        if len(self.comments) < 10 * _LONGEST_COMMENT:
            self.comments += text + "\n"
        unfinished = self._warm_up is not None and self._warm_up < len(self.sections)
        doubt = f"{line}: the rows above this line may be a warm-up" if unfinished else ""
        self.divide(resumed="perhaps" if RESUMED.search(text) else "", doubt=doubt)
        if NEW_PART.match(text) or re.match(r"\W*chain\b", text, re.IGNORECASE):
            self._chain = len(self.sections)
        self.set(line, settings_in(text))
        self.phase(line, text)

    def phase(self, line: int, text: str) -> None:
        phase = phase_in(text)
        if length := warm_up_length(text):
            self._to_mark = length
            self.interrupt()
        elif phase == "warm-up":
            self._warm_up = len(self.sections) if self._warm_up is None else self._warm_up
            self.divide(doubt=f'{line}: the rows below "{text[:40]}" may be a warm-up')
        elif phase == "warm-up ends" or (phase and self._warm_up is not None):
            self.end_warm_up(self._warm_up, surely=False)
        elif phase:
            self.divide(doubt=f'{line}: the rows above "{text[:40]}" may be a warm-up')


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

    def __init__(self, file: TextFile, layout: Layout, commented_out: bool | None) -> None:
        self.survey, self._layout, self._commented_out = Survey(file), layout, commented_out
        self._stan: dict[str, str] = {}
        self._commented_header = False
        self._texts = {name for place, name in enumerate(layout.header) if layout.holds_text(place)}
        self._numeric = not self._texts
        first = layout.first_cells(0)
        self._has_labels = not first or any(map(is_text, first))

    def is_marked_row(self, line: str) -> bool:
        """Whether a line that starts like a comment is a row, with a label such as #2."""
        header = self.survey.header
        if not _MARKED.match(line) or len(line) > 100_000:
            return False
        cells = next(csv_reader([line], self._layout.delimiter))
        values = [cell for name, cell in zip(header[1:], cells[1:], strict=False) if name not in self._texts]
        if not (len(trimmed(cells)) <= len(header) <= len(cells)) or any(map(is_text, values)):
            return False
        if not (is_filler(cells) and uncommented(cells[0])) or "=" in cells[0] or not any(values):
            return False
        # A program quotes a label so that it will not be taken for a comment.
        if line.startswith('"') and self._has_labels:
            return True
        is_row = self._has_labels if self._commented_out is None else not self._commented_out
        self.survey.marked_rows += is_row
        self.survey.commented_rows += not is_row
        return is_row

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
            self._name(lines[declared[0] - 1][0], declared[1])
            survey.divide(resumed="surely" if "FIELDS" in lines[declared[0] - 1][1] else "")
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
                if not named and self._may_rename(line, names, width):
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
        if commented and new and width == len(self.survey.header):
            # A remark such as "# x doubled" is as wide as a header, and must not move a column.
            stays = all(
                name in new or name == old for name, old in zip(names, self.survey.header, strict=True)
            )
            return self._commented_header and stays and len(new) < len(filled)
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
        if "=" not in line and len(words & {name.lower() for name in self.survey.header}) > 1:
            return True
        if phase_in(line) or settings_in(uncommented(line)[:_LONGEST_COMMENT]):
            return False
        return len(names) == width and all(map(is_text, names)) and not prose_in(names)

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
            self.survey.end_warm_up(surely=True)
        self.survey.interrupt()


def find_sections(file: TextFile, layout: Layout, commented_out: bool | None) -> Survey:
    reader, pending = _Reader(file, layout, commented_out), []
    numbers_first = not layout.holds_text(0) and all(is_number(row[0]) for row in layout.sample[-3:])
    with file.lines() as lines:
        reader.preamble(list(enumerate(islice(lines, layout.skip), 1)))
        odd = _NO_NUMBER_FIRST if numbers_first else _NO_NUMBER
        for first, last, text, matches in runs(lines, odd, layout.skip + 1):
            is_odd = matches and not reader.is_marked_row(text)
            if is_odd and len(pending) < 10_000:
                pending.append((first, text))
                continue
            reader.between([*pending, (first, text)] if is_odd else pending, text)
            pending = []
            if not is_odd:
                reader.survey.rows(first, last)
        reader.between(pending, "")
    return reader.survey
