"""Follows the headers and comments through a file, to learn what each run of rows means."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

from ...errors import EcoverifyError
from ..text_file import TextFile
from .cells import is_number
from .comments import (
    COMMENT_MARKS,
    FIRST_ROWS,
    PROSE,
    RESUMED,
    WARM_ENDS,
    are_units,
    declared_names,
    phase_in,
    settings_in,
    uncommented,
)
from .layout import Layout, Row, cells_of, check_name, headings, is_filler, is_text, split_line, trimmed
from .source import WARM_UP, Resumed, RowContext

MAX_SECTIONS = 200_000
# The block of rows that are no draws, by the word of the program that wrote them.
DISCARDED = -1
_MOST_SETTINGS = 200
_LONGEST_COMMENT = 2000
_MARKED = re.compile(r'[\s"]*(?:[#%@!]|//|\(\*)')
# A line that may be other than a row.
_NO_NUMBER = re.compile(rf'{_MARKED.pattern}|(?!(?:|.*?[\s,;|])["({{]*[-+]?\.?[0-9])')

Line = tuple[int, str]


@dataclass
class Section:
    """The rows from line `first` to line `last`."""

    first: int
    last: int
    header: Row
    header_line: int
    meaning: RowContext


class SectionSurvey:
    """Collects the sections of a file, as it is told of its rows and comments in order.

    Of the lines that are shaped like rows but start like comments, `marked_rows` were taken for rows and
    `commented_rows` for comments. See `TableSource` for `doubt`.
    """

    def __init__(self, file: TextFile) -> None:
        self.sections: list[Section] = []
        self.comments = self.doubt = self._unfinished = ""
        self.marked_rows = self.commented_rows = 0
        self.header: Row = []
        self.notes: list[str] = []
        self._file, self._header_line = file, 0
        self._meaning, self._has_rows = RowContext(), False
        # The index of the section at which a warm-up would have begun, if one ended here.
        self._warm_up: int | None = 0
        # How many of the next rows are `WARM_UP` or `DISCARDED`, and which.
        self.leading: tuple[int, int] = 0, WARM_UP

    def finish(self) -> None:
        """Drops the rows that are no draws, and numbers the blocks without gaps."""
        discarded = sum(s.last - s.first + 1 for s in self.sections if s.meaning.block == DISCARDED)
        self.sections = [section for section in self.sections if section.meaning.block != DISCARDED]
        if not self.sections:
            but = " but those of the warm-up" if discarded else ""
            raise EcoverifyError(f"{self._file.path}: the table has no rows of numbers{but}.")
        self.doubt = self.doubt or self._unfinished
        numbers = {WARM_UP: WARM_UP}
        for section in self.sections:
            block = numbers.setdefault(section.meaning.block, len(numbers))
            section.meaning = replace(section.meaning, block=block)
        gone = {"of the program's warm-up were left out": discarded, "are commented out": self.commented_rows}
        self.notes = [f"{count:,} rows {words}." for words, count in gone.items() if count]

    def refusal(self, line: int, problem: str) -> EcoverifyError:
        return EcoverifyError(f"{self._file.path}:{line}: {problem}.")

    def rows(self, first: int, last: int) -> None:
        left, block = self.leading
        if count := min(left, last - first + 1):
            self.leading = left - count, block
            self._add(first, first + count - 1, block)
            first += count
        if first > last:
            return
        if self._has_rows:
            self.sections[-1].last = last
        else:
            self._add(first, last, self._meaning.block)
        self._has_rows = True

    def _add(self, first: int, last: int, block: int) -> None:
        if len(self.sections) == MAX_SECTIONS:
            raise self.refusal(first, f"past the limit of {MAX_SECTIONS:,} runs of rows between comments")
        meaning = replace(self._meaning, block=block)
        self.sections.append(Section(first, last, self.header, self._header_line, meaning))

    def interrupt(self) -> None:
        """The next line is no row, though the rows after it are more of the same."""
        self._has_rows = False

    def divide(self, resumed: Resumed = "") -> None:
        """The next rows are another block."""
        self.interrupt()
        old = self._meaning
        if self.sections and self.sections[-1].meaning.block == old.block:
            self._meaning = RowContext(old.block + 1, old.settings, resumed)
        elif resumed and old.resumed != "surely":
            self._meaning = replace(old, resumed=resumed)

    def name(self, line: int, header: Row) -> None:
        self.divide()
        self.header, self._header_line = header, line

    def set(self, line: int, settings: dict[str, str]) -> None:
        old = self._meaning.settings
        for key, value in settings.items():
            if is_number(value):
                check_name(self._file, line, key)
            if self.sections and key.lower() in ("unit", "units") and old.get(key, value) != value:
                raise self.refusal(line, f"the units change from {old[key]} to {value}. Split the file here")
        self.interrupt()
        if len(merged := {**old, **settings}) <= _MOST_SETTINGS:
            self._meaning = replace(self._meaning, settings=merged)

    def mark(self, start: int, block: int) -> None:
        """The sections from this index on were `WARM_UP` or `DISCARDED`."""
        self.divide()
        for section in self.sections[start:]:
            section.meaning = RowContext(min(block, section.meaning.block), section.meaning.settings)

    def comment(self, line: int, text: str) -> None:
        text = text[:_LONGEST_COMMENT]
        if len(self.comments) < 10 * _LONGEST_COMMENT:
            self.comments += text + "\n"
        self.divide("perhaps" if RESUMED.search(text) else "")
        self.set(line, settings_in(text))
        self.phase(line, text)

    def phase(self, line: int, text: str, block: int = WARM_UP) -> None:
        """Marks the rows that a comment calls a warm-up, as `WARM_UP` or `DISCARDED`."""
        if length := FIRST_ROWS.search(text):
            self.leading = int(length[1]), WARM_UP
        elif (phase := phase_in(text)) == "warm-up":
            self._warm_up = self._warm_up if self._unfinished else len(self.sections)
            self._unfinished = f'{line}: the rows below "{text[:40]}" may be a warm-up'
        elif phase and (self._warm_up is not None or WARM_ENDS.search(text)):
            self.mark(-1 if self._warm_up is None else self._warm_up, block)
            self._warm_up, self._unfinished = None, ""


def runs(lines: Iterator[str], odd: re.Pattern[str], number: int = 1) -> Iterator[tuple[int, int, str, bool]]:
    """Each line that `odd` matches, and each run of others: first and last line, first text, and which."""
    for match, group in groupby(lines, odd.match):
        numbered = enumerate(group, number)
        _, text = next(numbered)
        ((last, _),) = deque(numbered, maxlen=1) or [(number, text)]
        yield number, last, text, match is not None
        number = last + 1


class _LineClassifier:
    """Decides what each line between the rows is. That depends on the width of the row below it."""

    def __init__(self, file: TextFile, layout: Layout, commented_out: bool | None) -> None:
        self.survey, self._layout, self._commented_out = SectionSurvey(file), layout, commented_out
        self._stan: dict[str, str] = {}
        self._commented_header, self._chain = False, 0
        self._texts = {name for place, name in enumerate(layout.header) if layout.holds_text(place)}
        first = layout.first_cells(0)
        self._has_labels = not first or any(map(is_text, first))

    def is_marked_row(self, line: str) -> bool:
        """Whether a line that starts like a comment is a row, with a label such as #2."""
        header, cells = self.survey.header, split_line(line, self._layout.delimiter)
        if not (_MARKED.match(line) and len(trimmed(cells)) <= len(header) <= len(cells)):
            return False
        values = [cell for name, cell in zip(header[1:], cells[1:], strict=False) if name not in self._texts]
        is_label = is_filler(cells) and uncommented(cells[0]) and "=" not in cells[0]
        if not (is_label and any(values)) or any(map(is_text, values)):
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
            survey.divide("surely" if "FIELDS" in lines[declared[0] - 1][1] else "")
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
            elif commented:
                self._comment(number, line)
                if not named and survey.sections and self._may_rename(line, names, width):
                    survey.doubt = survey.doubt or f'{number}: "{line.strip()[:40]}" may be a new header'
            elif are_units(names) and (named or number == self._layout.skip + 1):
                survey.interrupt()
            else:
                survey.rows(number, number)

    def _is_header(self, names: Row, width: int, commented: bool, *, apart: bool) -> bool:
        header, filled = self.survey.header, list(filter(None, names))
        if sorted(filled) == sorted(filter(None, header)):
            return True
        new = [name for name in filled if name not in header]
        if len(names) != width or not filled or "=" in names or not all(map(is_text, new)):
            return False
        if not commented:
            is_likely = len(new) < len(filled) or ((apart or width != len(header)) and not are_units(names))
            return 2 * len(new) <= len(filled) or (is_likely and not self._texts)
        if width != len(header):
            return self._commented_header or len(new) < len(filled)
        # A remark such as "# x doubled" is as wide as a header, and must not move a column.
        stays = all(name in new or name == old for name, old in zip(names, header, strict=True))
        return self._commented_header and stays and len(new) < len(filled) and not any(map(PROSE.match, new))

    def _may_rename(self, line: str, names: Row, width: int) -> bool:
        """Whether a comment that is not plainly a header may yet change what the columns are."""
        text = uncommented(line)[:_LONGEST_COMMENT]
        if phase_in(text) or "=" in text:
            return False
        has_names = len({*re.findall(r"\w+", text)} & {*self.survey.header}) > 1
        return has_names or (len(names) == width and all(map(is_text, names)))

    def _name(self, line: int, names: Row) -> None:
        self.survey.name(line, names)
        self._chain, options = len(self.survey.sections), self._stan
        # Stan states its options in comments. Without adaptation, nothing else marks the end of the warm-up.
        if options.get("method", "").startswith("optim"):
            raise self.survey.refusal(line, "these rows are the steps of Stan's optimiser, not draws")
        if options.get("save_warmup") in ("1", "true") and options.get("algorithm") != "fixed_param":
            length, thin = options.get("num_warmup", ""), options.get("thin", "1")
            if length.isdecimal() and thin.isdecimal() and options.get("engaged") in ("0", "false"):
                self.survey.leading = -(-int(length) // max(int(thin), 1)), DISCARDED

    def _comment(self, number: int, line: str) -> None:
        text = uncommented(line)[:_LONGEST_COMMENT]
        if "lp__" not in self._layout.header:
            self.survey.comment(number, text)
            return
        self._stan |= settings_in(text)
        if text.startswith("Adaptation terminated"):
            self.survey.mark(self._chain, DISCARDED)
        self.survey.interrupt()


def find_sections(file: TextFile, layout: Layout, commented_out: bool | None) -> SectionSurvey:
    reader, pending = _LineClassifier(file, layout, commented_out), []
    with file.lines() as lines:
        reader.preamble(list(enumerate(islice(lines, layout.skip), 1)))
        for first, last, text, matches in runs(lines, _NO_NUMBER, layout.skip + 1):
            is_odd = matches and not reader.is_marked_row(text)
            if is_odd and len(pending) < 10_000:
                pending.append((first, text))
                continue
            reader.between([*pending, (first, text)] if is_odd else pending, text)
            pending = []
            if not is_odd:
                reader.survey.rows(first, last)
        reader.between(pending, "")
    reader.survey.finish()
    return reader.survey
