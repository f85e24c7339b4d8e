"""What a comment in a table says: the names of columns, settings, or a phase of the run."""

import re
from collections.abc import Sequence
from typing import Literal

from ..text_file import UNDECODED
from .cells import is_number

COMMENT_MARKS = ("#", "%", "@", "!", "//", "(*")

_LISTED = re.compile(r"(?:FIELDS\s|(?:columns?|fields|variables|header)\s*[:=])\s*(.*)", re.I)
# "column 2: energy", "[2]=energy", "(2) energy", "2:energy", "2. energy" or "2 energy".
_NUMBERED = re.compile(
    r"(?:^|(?<=[\s,;]))(?:col(?:umn)?\.?\s*)?[\[($]?([0-9]{1,4})(?:[\])]\s*[:=]?|\s*[:=.-]|\s)\s*(?=[^\W\d])",
    re.I,
)
_SETTING = re.compile(
    rf"(?:^|(?<=[\s,;(]))(?!\d)([\w{UNDECODED}]+)\s*[=:]\s*([^\s,;=()]+(?:,[0-9]+\b)?)(?=$|[,;)]|\s+[\w(\[])"
)
_BARE_SETTING = re.compile(r"(?:SET\s+([^\W\d]\S*)\s+(\S+)|([^\W\d]\w*)\s+([-+.0-9]\S*))$")

_WARM = r"(?:warm[- _]?up|burn[- _]?in|equilibrat\w+|thermali[sz]\w+|adaptation|transient)"
_OVER = r"(?:done|complete\w*|finish\w*|terminated|end\w*|over|reached)"
WARM_ENDS = re.compile(
    rf"\b{_OVER}\W+(?:of\W+|the\W+)*{_WARM}|{_WARM}\W+(?:phase\W+|is\W+)*{_OVER}\b|\bequilibrated\W*$", re.I
)
_PRODUCTION = re.compile(r"\b(?:production|sampling|measur\w+)\b", re.I)
# "warmup = 1000" is an option of the program, and "burn-in removed" says nothing of the rows below.
_NO_PHASE = re.compile(rf"{_WARM}\s*[=:]\s*[0-9]|\b(?:{_OVER}|without|no|removed|discarded)\b", re.I)
FIRST_ROWS = re.compile(rf"\bfirst\s+([0-9]{{1,9}})\s+(?:rows|lines|samples|draws)\b.*{_WARM}", re.I)
NAMES_WARM_UP = re.compile(r"(?:is_?|in_)?(?:warm_?up|burn_?in)_*", re.I)
RESUMED = re.compile(r"\b(?:restart|resum|continu|checkpoint)", re.I)

# Words of a remark, which tell it from a header that is as wide.
PROSE = re.compile(r"(?i)\b(?:the|of|for|from|by|here|first|part|data|done|restarted|continued|saved)\b")
_UNIT = re.compile(
    r"[\[(].*[\])]|-|%|(?:[fpnuµmck]?(?:s|m|g|J|eV|Pa|Hz|V|N)|K|bar|atm|kcal|mol|Å|deg|rad|days?|years?)(?:[/^].*)?"
)


def uncommented(line: str) -> str:
    text = line.strip()
    if text.startswith(COMMENT_MARKS):
        return re.sub(r"^(?:[#%@!/]+|\(\*)|\*\)$", "", text).strip()
    return text


def are_units(cells: Sequence[str]) -> bool:
    """Whether a line under a header gives the units. Single letters alone are more likely names."""
    filled = list(filter(None, cells))
    return all(map(_UNIT.fullmatch, filled)) and any(len(cell) > 1 or cell in "-%" for cell in filled)


def declared_names(lines: Sequence[str], width: int) -> tuple[int, list[str]] | None:
    """The names that these comments list or number for `width` columns, and the last line that does so."""
    found, numbered = None, []
    for number, line in enumerate(lines, 1):
        text = uncommented(line)
        if listed := _LISTED.match(text):
            text = listed[1]
            names = re.split(r"\s*[,;]\s*" if re.search("[,;]", text) else r"\s+(?![(\[])", text.strip())
            if len(names) == width and not _NUMBERED.match(text):
                found = number, names
                continue
        before, *pairs = _NUMBERED.split(text)
        for place, name in zip(pairs[::2], pairs[1::2], strict=True) if not before else ():
            if not numbered or int(place) != numbered[-1][0] + 1:
                numbered = []
            # What follows a wide gap or a dash describes the column.
            numbered.append((int(place), re.split(r"\s{2,}|\s[-(\[]|[,;:]", name.strip())[0]))
        if pairs and not before and len(numbered) == width and numbered[0][0] <= 1:
            found = number, [name for _, name in numbered]
    return found


def settings_in(text: str) -> dict[str, str]:
    """The values in "sigma = 0.5, n: 16", in PLUMED's "SET sigma 0.5", or in "sigma 0.5" alone."""
    if bare := _BARE_SETTING.match(text):
        return {bare[1]: bare[2]} if bare[1] else {bare[3]: bare[4]} if is_number(bare[4]) else {}
    return dict(_SETTING.findall(text))


def phase_in(text: str) -> Literal["warm-up", "production"] | None:
    """The phase of a run that starts at this comment."""
    if WARM_ENDS.search(text):
        return "production"
    if _NO_PHASE.search(text):
        return None
    if _PRODUCTION.search(text) or re.search(rf"\b(?:after|post)\W+{_WARM}", text, re.I):
        return "production"
    return "warm-up" if re.search(_WARM, text, re.I) else None
