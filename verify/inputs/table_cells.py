"""Numbers as R, Julia, MATLAB, Fortran and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

_MISSING = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "None", "missing", "nothing", "Indeterminate")
_FAILED = ("#NUM!", "#DIV/0!", "#VALUE!")
_WORDS = dict.fromkeys(_MISSING + _FAILED, "nan") | {"True": "1", "False": "0", "T": "1", "F": "0"}
_WORDS |= {"∞": "inf", "-∞": "-inf"}
_WORDS |= {case(word): value for word, value in _WORDS.items() for case in (str.lower, str.upper)}
del _WORDS["t"], _WORDS["f"]

_TIDY = str.maketrans(
    dict.fromkeys("−–", "-") | dict.fromkeys("\u00a0\u2009\u202f'’", " ") | {"\ufeff": None}
)
_NUMBER = re.compile(r"([-+]?)([0-9., ]*[0-9][.,]?)(?:(?:[eEdDf]|\*\^|\s*[×x*]\s*10\^)([-+]?[0-9]+))?")
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in "., "}
# A thousand and more to some, and little more than one to others.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER = {".": ",", ",": "."}


class BadCell(Exception):
    """`row` counts from the start of the cells given."""

    def __init__(self, problem: str, row: int = 0) -> None:
        super().__init__(problem)
        self.row = row


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip(' \t\n"\x1a')


def is_missing(cell: str) -> bool:
    return _WORDS.get(_tidy(cell)) == "nan"


def is_number(cell: str) -> bool:
    """Whether a cell reads as a number with either decimal mark. Words such as T and NA may be names."""
    return _NUMBER.fullmatch(_tidy(cell)) is not None


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    votes: Counter[str] = Counter()
    for cell in dict.fromkeys(cells):
        if ("." in cell or "," in cell) and (found := _NUMBER.fullmatch(_tidy(cell))):
            digits = found[2]
            mark = max(".,", key=digits.rfind)
            if digits.count(mark) == 1 and (found[3] or not _AMBIGUOUS.fullmatch(digits)):
                votes[mark] += 1
                if votes.total() == 50:
                    break
    return votes.most_common(1)[0][0] if votes else None


def _number(cell: str, mark: str | None, stated: bool) -> float:
    cell = _tidy(cell)
    if cell in _WORDS:
        return float(_WORDS[cell])
    if re.fullmatch(r"[-+]?(inf|infinity|nan)", cell.lower()):
        return float(cell)
    if not (found := _NUMBER.fullmatch(cell)):
        raise BadCell(f'"{cell[:40]}" is not a number. Write NA for a missing value')
    sign, digits, exponent = found.groups()
    if _AMBIGUOUS.fullmatch(digits) and not stated and mark != digits[-4]:
        raise BadCell(
            f'"{cell}" may have a decimal mark or a thousands separator. '
            'Say which mark is decimal: decimal = "." or decimal = ","'
        )
    whole, _, fraction = digits.partition(mark or "\0")
    for separator in (_OTHER[mark], " ") if mark else "., ":
        if _GROUPED[separator].fullmatch(whole):
            whole = whole.replace(separator, "")
    if not (whole + fraction).isdigit():
        raise BadCell(f'"{cell[:40]}" is not a number with the decimal mark "{mark or "."}". Use one mark')
    return float(f"{sign}{whole}.{fraction}e{exponent or 0}")


def read_numbers(cells: Sequence[str], mark: str | None, *, stated: bool) -> np.ndarray:
    """Cells with this decimal mark, which the user has `stated` or else was inferred. NA becomes NaN."""
    joined = "\0".join(cells)
    # float() would also take 1_000, and a point that here separates thousands.
    if "_" not in joined and (mark == "." or "." not in joined):
        plain = cells
        if mark == "," or "−" in joined:
            plain = joined.replace(mark or ".", ".").replace("−", "-").split("\0")
        for attempt in (plain, map(_WORDS.get, map(str.strip, plain), plain)):
            try:
                return np.fromiter(map(float, attempt), float, len(cells))
            except ValueError:
                continue
    numbers = np.empty(len(cells))
    known: dict[str, float] = {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = _number(cell, mark, stated)
            except BadCell as error:
                raise BadCell(str(error), row) from None
        numbers[row] = known[cell]
    return numbers
