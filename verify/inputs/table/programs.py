"""Files whose header is not one line above the rows: Grace's .xvg, as GROMACS writes it, and LAMMPS's."""

import re
from collections.abc import Iterator
from itertools import islice

from ..text_file import TextFile
from .cells import is_number
from .comments import uncommented
from .layout import Layout, Row
from .sections import DISCARDED, SectionSurvey, runs
from .source import WARM_UP

_GRACE = re.compile(
    r"^@\s*(?:title|[xy]axis|type|s[0-9]+ |legend|target|with )", re.IGNORECASE | re.MULTILINE
)
_NOT_A_ROW = re.compile(r"(?!\s*[-+]?\.?[0-9])")
_LEGEND = re.compile(r'@\s*(?:s([0-9]{1,4})\s+legend|legend\s+string\s+([0-9]{1,4}))\s+"(.*)"', re.IGNORECASE)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.IGNORECASE)
_TYPE = re.compile(r"@\s*type\s+(\w+)", re.IGNORECASE)
_TARGET = re.compile(r"@\s*target\s+(?:G[0-9]+\.)?S([0-9]{1,4})", re.IGNORECASE)
_GREEK = dict(zip("abgdezhqiklmnxprstufcywDFGLQSW", "αβγδεζηθικλμνξπρστυφχψωΔΦΓΛΘΣΩ", strict=True))


def _grace_name(label: str) -> str:
    """A label without its unit and Grace's codes for fonts."""
    label = re.sub(r"\\[x8](\w)\\(?:f\{\}|[04])", lambda found: _GREEK.get(found[1], found[1]), label)
    label = re.sub(r"\\f\{[^}]*\}|\\[SN0-9]", "", label.replace("\\s", "_"))
    return re.sub(r"(?<=\S)\s+[(\[].*[)\]]\s*$", "", label)


def _grace(survey: SectionSurvey, lines: Iterator[str]) -> None:
    legends: dict[int, str] = {}
    axes, errors, series, stale = {"x": "abscissa"}, [], 0, True
    for first, last, text, odd in runs(lines, _NOT_A_ROW):
        text = text.strip()
        if not odd or (text and text[0] not in "#@&"):
            if stale:
                width = len(text.split()) - 1 - len(errors)
                survey.name(
                    first, [axes["x"], *_series(survey, first, legends, axes, series, width), *errors]
                )
            survey.rows(first, last)
            stale = False
        elif text.startswith("#"):
            # GROMACS's own comments hold a command line and a quotation, which may say anything.
            if survey.sections or "=" in text:
                survey.comment(first, uncommented(text))
        elif text:
            if text[0] == "@" and not stale:
                survey.divide("surely")
            if legend := _LEGEND.match(text):
                legends[int(legend[1] or legend[2])] = _grace_name(legend[3])
            elif axis := _AXIS.match(text):
                axes[axis[1].lower()] = _grace_name(axis[2])
            elif kind := _TYPE.match(text):
                errors = re.findall("d[xy]", kind[1].lower())
            elif target := _TARGET.match(text):
                series = int(target[1])
            elif text[0] == "&":
                series += 1
            stale = True


def _series(
    survey: SectionSurvey, line: int, legends: dict[int, str], axes: dict[str, str], at: int, width: int
) -> Row:
    """The names of the `width` columns after the first, in the data set with the index `at`."""
    if width == 1 and (at in legends or len(legends) <= 1):
        return [legends.get(at) or legends.get(0) or axes.get("y") or "y"]
    if width == 1 or (legends and max(legends) >= width):
        raise survey.refusal(
            line, f"this row has {width} values after the first, but there are {len(legends)} legends"
        )
    return [legends.get(index, f"s{index}") for index in range(width)]


def _lammps_log(survey: SectionSurvey, lines: Iterator[str]) -> None:
    """Each `run` prints a header, its rows, and "Loop time". The input script is echoed between them."""
    inside, start, above, warm_up = False, 0, "", WARM_UP
    for number, line in enumerate(lines, 1):
        cells = line.split()
        if inside and line.startswith("Loop time"):
            inside = False
        elif inside and len(cells) == len(survey.header) and _NOT_A_ROW.match(line) is None:
            survey.rows(number, number)
        elif cells and (cells[0] == "Step" or above.startswith(("Per MPI rank", "Memory usage per"))):
            if "=" in cells or cells[0] == "---":
                raise survey.refusal(number, "this is not a table. Use thermo_style one or custom")
            survey.name(number, cells)
            survey.divide("surely")
            survey.doubt = f"{number}: another run starts here"
            inside, start = True, len(survey.sections)
        elif inside:
            survey.interrupt()
        elif line.startswith("Minimization stats"):
            survey.mark(start, DISCARDED)
        elif line.startswith("#"):
            warm_up = DISCARDED if re.search("(?i)equilibrat|thermali|warm.?up", line) else warm_up
            survey.phase(number, uncommented(line)[:200], warm_up)
        above = line


def _lammps_dump(survey: SectionSurvey, lines: Iterator[str]) -> None:
    item = ""
    for first, last, text, odd in runs(lines, re.compile("ITEM:")):
        if odd:
            item = text.removeprefix("ITEM:").strip()
            if item.startswith(("ATOMS", "ENTRIES")) and item.split()[1:] != survey.header:
                survey.name(first, item.split()[1:])
        elif item == "TIMESTEP":
            survey.set(first, {"TimeStep": text.strip()})
        elif item.startswith(("ATOMS", "ENTRIES")):
            survey.rows(first, last)


def _lammps_frames(survey: SectionSurvey, lines: Iterator[str]) -> None:
    """fix ave/chunk, and ave/time of a vector: a line with the step and a count, and then so many rows."""
    left = 0
    for number, line in enumerate(lines, 1):
        if not (cells := line.split()):
            continue
        if line.startswith("#"):
            survey.name(number, uncommented(line).split())
        elif left:
            survey.rows(number, number)
            left -= 1
        elif len(cells) > 1 and cells[1].isdecimal() and is_number(cells[0]):
            survey.set(number, {"TimeStep": cells[0]})
            left = int(cells[1][:12])
        else:
            raise survey.refusal(number, "expected a time step and its number of rows")


def program_output(file: TextFile) -> tuple[Layout, SectionSurvey] | None:
    """The layout and the sections, if the file is of one of these kinds."""
    with file.lines() as lines:
        top = "".join(line[:200].rstrip("\n") + "\n" for line in islice(lines, 60))
    if _GRACE.search(top):
        read = _grace
    elif top.startswith("ITEM: "):
        read = _lammps_dump
    elif re.search(r"(?im)^# Timestep Number-of-\w+.*\n#", top):
        read = _lammps_frames
    elif re.search(r"(?m)^(?:LAMMPS \(|Per MPI rank memory|Loop time of)", top):
        read = _lammps_log
    else:
        return None
    survey = SectionSurvey(file)
    with file.lines() as lines:
        read(survey, lines)
    survey.finish()
    first = survey.sections[0]
    with file.lines() as lines:
        sample = [line.split() for line in islice(lines, first.first - 1, min(first.last, first.first + 300))]
    return Layout(" ", first.header_line, first.header, len(first.header), list(filter(None, sample))), survey
