"""Numbers as Fortran, C, R, Julia, NumPy, MATLAB, Mathematica and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

_MISSING = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "None", "missing", "nothing", "--")
_FAILED = ("#NUM!", "#DIV/0!", "#VALUE!", "Indeterminate", "ComplexInfinity", "Missing[]", "Null", "$Failed")
_WORDS = dict.fromkeys(_MISSING + _FAILED, "nan") | {"True": "1", "False": "0", "T": "1", "F": "0"}
_WORDS |= {"∞": "inf", "-∞": "-inf", ".True.": "1", ".False.": "0", "np.True_": "1", "np.False_": "0"}
_WORDS |= {case(word): value for word, value in _WORDS.items() for case in (str.lower, str.upper)}
del _WORDS["t"], _WORDS["f"]

_TIDY = str.maketrans(
    dict.fromkeys("−–", "-") | dict.fromkeys("\u00a0\u2009\u202f'’", " ") | {"\ufeff": None}
)
_NUMBER = re.compile(
    r"""([-+]?) ([0-9.,\ ]*[0-9][.,]?)
    (?:`{1,2}[0-9.]*)?  # Mathematica's mark of precision
    (?:
        (?: [eEdDqQf] | \*\^ | \s*[×x*]\s*10\^ | (?=[-+][0-9]{3,4}$) )  # Fortran drops the E of a long one
        ([-+]?[0-9]+)
    )?""",
    re.VERBOSE,
)
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]+\.?[0-9a-f]*p[-+]?[0-9]+", re.IGNORECASE)
_FRACTION = re.compile(r"([-+]?[0-9]{1,300})//?([0-9]{1,300})")
_INFINITE = re.compile(r"([-+]?)(?:inf(?:inity|16|32|64)?|1[.,]#INF0*(?:e\+0+)?)", re.I)
_NOT_A_NUMBER = re.compile(r"[-+]?(?:nan(?:16|32|64|\(\w*\))?|1[.,]#(?:IND|[QS]NAN)0*(?:e\+0+)?)", re.I)
# Bare brackets around a real number are a spreadsheet's minus sign, or an error bar, and are not read.
_WRAPPED = re.compile(r"(?:(?:np\.)?(?:float|u?int|complex)[0-9]+|(?=.*[ij]\)))\((.+)\)", re.I)
# Stands for the comma of a pair such as (1.5,2.0), which must not end the cell.
PAIR_COMMA = "\ue000"
_PAIR = re.compile(rf"\(([^,{PAIR_COMMA}]+)[,{PAIR_COMMA}]([^,]+)\)")
_IMAGINARY = re.compile(r"(.*?)\s*\*?\s*(?:im|[ijI])")
_SIGN_BETWEEN = re.compile(r"(?<=[^eEdDqQpP^\s+-])(?<![0-9]f)\s*(?=[-+])")
_LONGEST = 700
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in "., "}
# A thousand and more to some, and little more than one to others.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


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
    cell = _tidy(cell)
    if len(cell) > _LONGEST or not re.search("[0-9]", cell):
        return False
    for mark in ".,":
        with suppress(BadCell):
            return bool(_NUMBER.fullmatch(cell)) or _number(cell, mark, True) is not None
    return False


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


def _number(cell: str, mark: str | None, stated: bool) -> complex:
    cell = _tidy(cell)
    if cell in _WORDS:
        return float(_WORDS[cell])
    if len(cell) <= _LONGEST:
        if pair := _PAIR.fullmatch(cell):
            parts = [_real(part.strip(), ".", True) for part in pair.groups()]
        elif wrapped := _WRAPPED.fullmatch(cell):
            return _number(wrapped[1], mark, stated)
        else:
            parts = [_real(part, mark, stated) for part in _parts(cell)]
        if (found := [part for part in parts if part is not None]) == parts:
            return complex(*found) if len(found) == 2 else found[0]
    if cell and not cell.strip("*"):
        raise BadCell(f'"{cell[:40]}" is a number that did not fit its Fortran format. Widen the format')
    raise BadCell(f'"{cell[:40].replace(PAIR_COMMA, ",")}" is not a number. Write NA for a missing value')


def _parts(cell: str) -> list[str]:
    """The real part, and the imaginary part if there is one."""
    if not (imaginary := _IMAGINARY.fullmatch(cell)) or cell in ("i", "j", "im"):
        return [cell]
    *real, last = _SIGN_BETWEEN.split(imaginary[1], maxsplit=1)
    last = "".join(last.split()).replace("+-", "-")
    return [*(real or ["0"]), last + "1" if last in ("", "+", "-") else last]


def _real(cell: str, mark: str | None, stated: bool) -> float | None:
    if not (found := _NUMBER.fullmatch(cell)):
        return _not_decimal(cell)
    if found[3] and cell[found.end(2)] in "+-" and "." not in found[2]:
        return None  # A range, such as 10-100.
    sign, digits, exponent = found.groups()
    if _AMBIGUOUS.fullmatch(digits) and not stated and mark != digits[-4]:
        raise BadCell(
            f'"{cell}" may have a decimal mark or a thousands separator. '
            'Say which mark is decimal: decimal = "." or decimal = ","'
        )
    whole, _, fraction = digits.partition(mark or "\0")
    for separator in "., ".replace(mark or "", ""):
        if _GROUPED[separator].fullmatch(whole):
            whole = whole.replace(separator, "")
    if not (whole + fraction).isdigit():
        raise BadCell(f'"{cell[:40]}" is not a number with the decimal mark "{mark or "."}". Use one mark')
    return float(f"{sign}{whole}.{fraction}e{exponent or 0}")


def _not_decimal(cell: str) -> float | None:
    if infinite := _INFINITE.fullmatch(cell):
        return float(f"{infinite[1]}inf")
    if _NOT_A_NUMBER.fullmatch(cell):
        return float("nan")
    if (fraction := _FRACTION.fullmatch(cell)) and int(fraction[2]):
        return int(fraction[1]) / int(fraction[2])
    with suppress(OverflowError):
        return float.fromhex(cell) if _HEXADECIMAL.fullmatch(cell) else None
    return None


def read_numbers(cells: Sequence[str], mark: str | None, *, stated: bool) -> np.ndarray:
    """Cells with this decimal mark, which the user has `stated` or else was inferred. NA becomes NaN.

    The array is complex only if some cell has an imaginary part.
    """
    joined = "\0".join(cells)
    # float() would also take 1_000, and a point that here separates thousands.
    if "_" not in joined and (mark == "." or "." not in joined):
        plain = joined.replace(mark or ".", ".").replace("−", "-").split("\0")
        for attempt in (plain, map(_WORDS.get, map(str.strip, plain), plain)):
            with suppress(ValueError):
                return np.fromiter(map(float, attempt), float, len(cells))
    numbers = np.empty(len(cells), complex)
    for row, cell in enumerate(cells):
        try:
            numbers[row] = _number(cell, mark, stated)
        except BadCell as error:
            raise BadCell(str(error), row) from None
    return numbers if np.imag(numbers).any() else np.real(numbers).copy()


_PART = r"[-+]?(?:[0-9.][\w.+-]*|(?i:nan|inf|infinity))"
_SPLIT_PAIR = re.compile(rf"(?<![\w\]])\( *({_PART}) *, *({_PART}) *\)")
_SPACED_SUM = re.compile(
    r"(?<=[0-9.Nf])(?: +([-+]) +|([-+]) +)(?=(?:[0-9.][0-9.eEf*^`+-]*|NaN|Inf)?[ *]?(?:im|[ijI])\b)"
)
_RUN_TOGETHER = re.compile(r"(?<=[0-9])(?=-[0-9]*\.[0-9]+(?:[ED]?[-+][0-9]+)?(?:\s|$|-[0-9]*\.))")
_REPEATED = re.compile(r"(?<![^\s,])([1-9][0-9]{0,2})\*(-?[0-9.][0-9.ED+-]*)(?![^\s,])")
_LIST_BRACES = re.compile(r"^[ {]*\{|\}[ },]*$", re.MULTILINE)


def regrouped(text: str, delimiter: str) -> str:
    """Lines in which the delimiter stands between numbers, and never inside one."""
    if "{" in text and delimiter == "," and text.lstrip().startswith("{"):
        text = _LIST_BRACES.sub("", text)
    if "(" in text:
        text = _SPLIT_PAIR.sub(rf"(\1{PAIR_COMMA}\2)", text)
    if "*" in text and delimiter in " ,":
        text = _REPEATED.sub(lambda found: delimiter.join([found[2]] * int(found[1])), text)
    if delimiter == " ":
        if "+ " in text or "- " in text:
            text = re.sub(r"(?<=[0-9.]) I\b", "*I", _SPACED_SUM.sub(r"\1\2", text))
        if re.search("-(?<=[0-9]-)", text):
            text = _RUN_TOGETHER.sub(" ", text)
    return text
