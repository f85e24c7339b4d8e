"""What a comment in a table says: the names of columns, settings, or a phase of the run."""

import re
from collections.abc import Sequence
from typing import Literal

from .cells import is_number

COMMENT_MARKS = ("#", "%", "@", "!", "//", "(*")

_LISTED = re.compile(
    r"(?:FIELDS\s|(?:columns?|fields|variables|column names|columns are|format|header)\s*[:=])\s*(.*)", re.I
)
# "column 2: energy", "[2]=energy", "(2) energy", "2:energy", "2. energy" or "2 energy".
_NUMBERED = re.compile(
    r"(?:^|(?<=[\s,;]))(?:col(?:umn)?\.?\s*)?[\[($]?([0-9]{1,4})(?:[\])]\s*[:=]?|\s*[:=.-]|\s)\s*(?=[^\W\d])",
    re.I,
)
_SETTING = re.compile(
    r"(?:^|(?<=[\s,;(]))([^\W\d]\w*)\s*[=:]\s*([^\s,;=()]+(?:,[0-9]+\b)?)(?=$|[,;)]|\s+[\w(\[])"
)
_BARE_SETTING = re.compile(r"(?:SET\s+([^\W\d]\S*)\s+(\S+)|([^\W\d]\w*)\s+([-+.0-9]\S*))$")

_WARM = r"(?:warm[- _]?up|burn[- _]?in|equilibrat\w+|thermali[sz]\w+|adaptation|transient)"
_OVER = r"(?:done|complete\w*|finish\w*|terminated|end\w*|over|reached)"
_WARM_ENDS = re.compile(
    rf"\b{_OVER}\W+(?:of\W+|the\W+|with\W+)*{_WARM}|{_WARM}\W+(?:phase\W+|period\W+|is\W+)*{_OVER}\b"
    rf"|\b(?:equilibrated|thermali[sz]ed)\W*$|\babove\b.*{_WARM}|{_WARM}.*\babove\b",
    re.I,
)
_WARM_IS_GONE = re.compile(r"\b(?:after|post|without|no|removed|discarded|excluded|dropped|skipped)\b", re.I)
_PRODUCTION = re.compile(r"\b(?:production|sampling|measur\w+|data collection)\b", re.I)
_FIRST_ROWS = re.compile(r"\bfirst\s+([0-9]{1,9})\s+(?:rows|lines|samples|draws)\b", re.I)
NAMES_WARM_UP = re.compile(r"(?:is_?|in_)?(?:warm_?up|burn_?in)_*", re.I)
RESUMED = re.compile(r"\b(?:restart|resum|continu|checkpoint)", re.I)
NEW_PART = re.compile(
    r"\W*(?:chain|run|replica\w*|walker|seed|(?:data ?)?set|block|job|trial)\W*[0-9]+\W*$", re.I
)

_PROSE = re.compile(
    r"(?:an|the|of|for|from|by|with|to|in|on|at|and|is|are|was|here|now|more|new|next|first|second|third|part"
    r"|end|start|begin|done|data|set|file|output|results|simulation|generated|created|written|draws|samples"
    r"|restart|restarted|resumed|continued|appended|checkpoint|saved|job)[.,]?|.+:",
    re.IGNORECASE,
)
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


def prose_in(words: Sequence[str]) -> int:
    """How many of these words suggest that a comment is not a header."""
    if are_units(words):
        return len(words)
    return sum(_PROSE.fullmatch(word) is not None for word in words)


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


def phase_in(text: str) -> Literal["warm-up", "warm-up ends", "production"] | None:
    if _WARM_ENDS.search(text):
        return "warm-up ends"
    if re.search(rf"{_PRODUCTION.pattern}\W+(?:\w+\W+)?{_OVER}\b|\bend of\b", text, re.I):
        return None
    warm, production = re.search(_WARM, text, re.I), _PRODUCTION.search(text)
    if warm and not production and not _WARM_IS_GONE.search(text):
        # "warmup = 1000" is an option of the program, and says nothing of the rows that follow.
        return None if re.search(rf"{_WARM}\w*\s*[=:]\s*[0-9]+\W*$", text, re.I) else "warm-up"
    return "production" if production or (warm and re.search(r"\b(?:after|post)\b", text, re.I)) else None


def warm_up_length(text: str) -> int:
    """The 500 of "the first 500 rows are burn-in"."""
    first = _FIRST_ROWS.search(text)
    said = (
        first and re.search(_WARM, text, re.I) and not _WARM_IS_GONE.search(text.replace("be discarded", ""))
    )
    return int(first[1]) if first and said else 0
