"""The part of a file that the options of MyST's {include} select."""

import re
from itertools import accumulate

from ....errors import EcoverifyError
from .blocks import blank

_OPTION = re.compile(r"^\s*:?(lines|(?:start|end)-(?:line|after|before|at)):[ \t]+(\S.*?)\s*$", re.MULTILINE)
_LINES = re.compile(r"(\d{1,9})(?:\s*(-)\s*(\d{1,9})?)?")


def selected(tex: str, original: str, options: str) -> str:
    """`tex`, blank but for the part of `original` that the options select. Every place stays as it was."""
    given = {key: _unquoted(value) for key, value in _OPTION.findall(options)}
    if not given:
        return tex
    starts = [0, *accumulate(len(line) + 1 for line in original.removesuffix("\n").split("\n"))]
    rows = range(len(starts) - 1)[_index(given, "start-line") : _index(given, "end-line")]
    start, stop = _between_markers(original, starts[rows.start], starts[rows.stop], given)
    tex = blank(tex[:start]) + tex[start:stop]
    if "lines" not in given:
        return tex
    listed = _listed(given["lines"])
    lines = enumerate(tex.split("\n"), 1)
    return "\n".join(line if any(n in each for each in listed) else blank(line) for n, line in lines)


def _unquoted(value: str) -> str:
    """A value is plain text unless it is a quoted string of YAML."""
    import yaml

    try:
        return str(yaml.safe_load(value)) if value[0] == value[-1] and value[0] in "\"'" else value
    except yaml.YAMLError:
        return value


def _index(given: dict[str, str], key: str) -> int | None:
    """Lines count from 0, and from the end if negative, as in a slice."""
    if key in given and not re.fullmatch(r"-?\d{1,9}", given[key]):
        raise EcoverifyError(f'its option "{key}" is not a whole number.')
    return int(given[key]) if key in given else None


def _between_markers(text: str, start: int, stop: int, given: dict[str, str]) -> tuple[int, int]:
    for key in ("start-after", "start-at", "end-before", "end-at"):
        if key not in given:
            continue
        if (at := text.find(given[key], start, stop)) < 0:
            raise EcoverifyError(f'it does not hold the text of the option "{key}".')
        if key == "start-after":
            start = at + len(given[key])
        elif key == "start-at":
            start = text.rfind("\n", 0, at) + 1
        else:
            stop = at if key == "end-before" else (text + "\n").index("\n", at)
    return start, stop


def _listed(value: str) -> list[range]:
    """The lines of "1,3,5-10,20-", which count from 1."""
    found = [_LINES.fullmatch(part.strip()) for part in value.split(",", 100)]
    if not all(found):
        raise EcoverifyError('its option "lines" is not a short list such as 1,3,5-10.')
    return [range(int(m[1]), int(m[3] or (10**9 if m[2] else m[1])) + 1) for m in found if m]
