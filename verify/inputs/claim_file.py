"""Reads a TOML file of claims, and remembers the line of everything in it."""

import logging
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ..claim import Claim, Origin, StatedModel
from ..errors import EcoverifyError, did_you_mean
from .claim_defaults import WITHOUT, inherited
from .text_file import UNDECODED, read_text

MAX_BYTES = 1_000_000
MAX_NESTING = 20

_PYTHON_ONLY = ("covers", "functions", "derivation")
_KEYS = tuple(key.name for key in fields(Claim) if key.name not in (*_PYTHON_ONLY, "origin"))
_DEFAULTS, _MODEL = "defaults", "model"
_MODEL_KEYS = tuple(key.name for key in fields(StatedModel) if key.name not in ("name", "places", "folder"))
_PROSE = ("title", "source", "note")

_TOKEN = re.compile(
    r'''(?P<string>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')'''
    r"|(?P<comment>#[^\n]*)|(?P<word>[\w-]+)|(?P<mark>\S|\n)",
    re.DOTALL,
)
# In double quotes, TOML reads the start of \beta, \frac, \nu, \rho and \tau as a control character.
_SWALLOWED_COMMAND = re.compile(r"(?<!\\)(?:\\\\)*(\\[bfnrt][a-zA-Z]+)")


@dataclass
class _Statement:
    """A [header] or a key with its value, as written."""

    line: int
    tokens: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def is_header(self) -> bool:
        return self.tokens[0] == "["

    @property
    def names(self) -> list[str]:
        """The parts of its dotted key."""
        tokens = self.tokens[: self.tokens.index("=")] if "=" in self.tokens else self.tokens
        return [token.strip("\"'") for token in tokens if token not in ("[", "]", ".")]


def _statements(path: Path, text: str) -> Iterator[_Statement]:
    """Only locates things: tomllib decides what is valid, but gives no lines and has no nesting limit."""
    line, depth, dots, statement = 1, 0, 0, None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            if statement and depth <= 0:
                yield statement
                statement, depth = None, 0
        elif match.lastgroup != "comment":
            statement = statement or _Statement(line)
            statement.tokens.append(token)
            statement.lines.append(line)
            depth += (token in ("[", "{")) - (token in ("]", "}"))
            dots = dots + (token == ".") if token == "." or match.lastgroup != "mark" else 0
            if max(depth, dots) > MAX_NESTING:
                raise EcoverifyError(
                    f"{path}:{line}: nested more deeply than the limit of {MAX_NESTING}. "
                    "Is a bracket left open?"
                )
        line += token.count("\n")
    if statement:
        yield statement


@dataclass
class _Section:
    """The statements of one [[claim]], or of [defaults], by key."""

    line: int
    keys: dict[str, list[_Statement]] = field(default_factory=dict)
    is_defaults: bool = False

    def line_of(self, key: str, entry: str | None = None) -> int:
        statements = self.keys.get(key, [])
        exact = [statement for statement in statements if statement.names[-1:] == [entry]]
        return (exact or statements or [self])[0].line

    def place(self, path: Path, line: int) -> str:
        if self.is_defaults:
            return f"{path}:{line}: [{_DEFAULTS}]"
        written = self.keys["id"][0].tokens[-1] if "id" in self.keys else ""
        named = len(written) > 2 and written[0] in "\"'"
        return f'{path}:{line}: claim "{written[1:-1]}"' if named else f"{path}:{line}"


def _sections(statements: list[_Statement]) -> list[_Section]:
    sections: list[_Section] = []
    claim = defaults = None
    table: list[str] = []
    for statement in statements:
        if statement.is_header:
            table = statement.names
        names = table if statement.is_header else table + statement.names
        if names == ["claim"] and statement.is_header:
            sections.append(claim := _Section(statement.line))
        elif claim and len(names) > 1 and names[0] == "claim":
            claim.keys.setdefault(names[1], []).append(statement)
        elif names[:1] == [_DEFAULTS]:
            if defaults is None:
                sections.append(defaults := _Section(statement.line, is_defaults=True))
            if len(names) > 1:
                defaults.keys.setdefault(names[1], []).append(statement)
    return sections


def _hint(written: str, problem: str) -> str:
    if UNDECODED in written:
        return " The file is in an unknown code page: save it as UTF-8."
    if written.startswith("```"):
        return " Remove the ``` lines, which mark a block of code in Markdown."
    if re.search("[“”‘’„«»]", written):
        return " Replace the curly quotes with straight ones."
    if re.search(r'"[^"]*\\', written):
        return " A backslash is special in double quotes: put LaTeX and Windows paths in 'single quotes'."
    if "verwrite" in problem or "twice" in problem:
        return " A key may appear once in a claim, and each claim starts with [[claim]]."
    if re.search("[\u00a0\u2000-\u200b\u202f\ufeff]", written):
        return " The line holds an invisible or non-breaking space: type it again."
    if "−" in re.sub(r"\".*?\"|'.*?'", "", written):
        return " Write a negative number with the plain hyphen -."
    if re.search(r"[=\[,]\s*-?\.\d|\d\.(?!\d)", written):
        return " A number needs digits on both sides of its point: 0.5, 1.0."
    if re.search(r"=\s*-?\d+,\d", written):
        return " Write a decimal point, not a comma."
    if "inline table" in problem or written.rstrip().endswith(("{", ",")):
        return " Keep { ... } on one line, with no comma before the }, or use a [claim.parameters] table."
    if "Invalid value" in problem:
        return " Text needs quotes, and true, false and inf are in lower case."
    if "initial character for a key" in problem or "Invalid statement" in problem:
        return ' Write key = value, with quotes around a key that is not plain ASCII: "σ" = 0.5.'
    return ""


def _parse(path: Path, text: str, sections: list[_Section]) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        lines = text.rstrip("\n").split("\n")
        problem, _, position = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", position)
        line = min(int(found[1]), len(lines)) if found else len(lines)
        place = next((s.place(path, line) for s in sections[::-1] if s.line <= line), f"{path}:{line}")
        if not isinstance(error, tomllib.TOMLDecodeError):
            raise EcoverifyError(f"{path}: a number has too many digits.") from None
        raise EcoverifyError(
            f"{place}: not valid TOML: {problem}.{_hint(lines[line - 1], problem)}"
        ) from None


def _check_spelling(place: str, key: str, statement: _Statement) -> None:
    """Refuses text that TOML accepts but that may not say what its writer meant."""
    for token in statement.tokens:
        if UNDECODED in token and key not in _PROSE:
            raise EcoverifyError(
                f'{place}: "{key}" has a character outside ASCII, and the file is in an unknown code page. '
                "Save it as UTF-8."
            )
        if UNDECODED in token:
            logging.getLogger("ecoverify").warning(
                '%s: part of "%s" is shown as \ufffd, since the file is not UTF-8. Save it as UTF-8.',
                place,
                key,
            )
        command = _SWALLOWED_COMMAND.search(token) if token[0] == '"' and key not in _PROSE else None
        if command:
            raise EcoverifyError(
                f"{place}: in double quotes, the {command[1][:2]} of {command[1]} is a control character. "
                "Put this text in 'single quotes'."
            )


def _check_keys(path: Path, table: dict[str, Any], section: _Section) -> None:
    for key in table:
        place = section.place(path, section.line_of(key))
        if key in _PYTHON_ONLY:
            raise EcoverifyError(f'{place}: "{key}" can be given only in Python.')
        if section.is_defaults and key in ("id", WITHOUT):
            raise EcoverifyError(f'{place}: "{key}" belongs to one claim, and cannot be a default.')
        if key not in (*_KEYS, WITHOUT):
            raise EcoverifyError(f'{place}: unknown key "{key}".{did_you_mean(key, (*_KEYS, WITHOUT))}')
        for statement in section.keys.get(key, ()):
            _check_spelling(section.place(path, statement.line), key, statement)


def _model_lines(statements: list[_Statement], name: str) -> Iterator[tuple[str, int, _Statement]]:
    """The line of a model, of each of its keys, and of each entry of a list or a table there."""
    table: list[str] = []
    for statement in statements:
        table = statement.names if statement.is_header else table
        names = table if statement.is_header else table + statement.names
        if names[:2] == [_MODEL, name]:
            yield ".".join(names[2:]), statement.line, statement
            value = [] if statement.is_header else statement.tokens[statement.tokens.index("=") + 1 :]
            lines = statement.lines[-len(value) :]
            starts = [at for at in range(1, len(value) - 1) if value[at - 1] in ("[", "{", ",")]
            for count, at in enumerate(starts):
                entry = str(count) if value[0] == "[" else value[at].strip("\"'")
                yield ".".join([*names[2:], entry]), lines[at], statement


def _models(path: Path, document: dict[str, Any], statements: list[_Statement]) -> dict[str, StatedModel]:
    tables, found = document.get(_MODEL, {}), {}
    if not isinstance(tables, dict) or not all(isinstance(table, dict) for table in tables.values()):
        line = next(statement.line for statement in statements if statement.names[0] == _MODEL)
        raise EcoverifyError(
            f"{path}:{line}: start a model with its name, as in [model.community]. To choose one for "
            'every claim, put model = "community" under [defaults].'
        )
    for name, table in tables.items():
        located = list(_model_lines(statements, name))
        places = {key: Origin(path, line) for key, line, _ in located[::-1]}
        places.setdefault("", Origin(path, located[0][1] if located else 1))
        for key, line, statement in located:
            _check_spelling(f'{path}:{line}: model "{name}"', key.partition(".")[0], statement)
        if unknown := next((key for key in table if key not in _MODEL_KEYS), None):
            hint = " It belongs to a claim." if unknown in _KEYS else did_you_mean(unknown, _MODEL_KEYS)
            line = places.get(unknown, places[""]).line
            raise EcoverifyError(f'{path}:{line}: model "{name}": unknown key "{unknown}".{hint}')
        found[name] = StatedModel(**table, name=name, places=places, folder=path.parent)
    return found


def _claim(
    path: Path, table: dict[str, Any], section: _Section, defaults: dict[str, Any], shared: _Section
) -> Claim:
    if not isinstance(table.get("id"), str) or not table["id"].strip():
        raise EcoverifyError(
            f'{path}:{section.line_of("id")}: this claim needs an id, as text: id = "variance".'
        )
    try:
        taken = inherited(defaults, table)
    except EcoverifyError as error:
        raise EcoverifyError(f"{section.place(path, section.line_of(WITHOUT))}: {error}") from None
    keys = {key: value for key, value in table.items() if key != WITHOUT}
    lines = {key: shared.line_of(key) for key in taken} | {key: section.line_of(key) for key in keys}
    for key, value in taken.items():
        keys[key] = value | keys[key] if key in keys else value
        if isinstance(value, dict):
            lines |= {f"{key}.{entry}": shared.line_of(key, entry) for entry in value}
    return Claim(**keys, origin=Origin(path, section.line, lines))


def _read(path: Path) -> tuple[list[_Statement], list[_Section], dict[str, Any]]:
    text = read_text(path, limit=MAX_BYTES)
    statements = list(_statements(path, text))
    sections = _sections(statements)
    return statements, sections, _parse(path, text, sections)


def load_models(path: str | Path) -> dict[str, StatedModel]:
    """The models that a file states, by name. It need have no claim."""
    statements, _, document = _read(Path(path))
    return _models(Path(path), document, statements)


def _with_model(claim: Claim, models: dict[str, StatedModel]) -> Claim:
    """A model of the file's own comes before a built-in one of its name."""
    if not isinstance(claim.model, str) or not models:
        return claim
    if claim.model in models:
        return replace(claim, model=models[claim.model])
    from ...numerics import registry

    if claim.origin and claim.model not in (built_in := registry.models()):
        raise EcoverifyError(
            f'{claim.origin.path}:{claim.origin.lines[_MODEL]}: claim "{claim.id}": unknown model '
            f'"{claim.model}".{did_you_mean(claim.model, [*models, *built_in])}'
        )
    return claim


def load_claims(path: str | Path) -> list[Claim]:
    """The claims of a file, in order. What their values mean is checked when they are run."""
    path = Path(path)
    statements, sections, document = _read(path)
    models = _models(path, document, statements)
    first_lines = {statement.names[0]: statement.line for statement in statements[::-1]}
    for key in document:
        if key not in ("claim", _DEFAULTS, _MODEL):
            raise EcoverifyError(
                f'{path}:{first_lines.get(key, 1)}: "{key}" is outside any claim. Each claim starts with '
                "the line [[claim]], and its tables are named like [claim.parameters]. Keys that all the "
                "claims share go under [defaults]."
            )
    defaults = document.get(_DEFAULTS, {})
    shared = next((section for section in sections if section.is_defaults), _Section(1))
    if not isinstance(defaults, dict):
        raise EcoverifyError(f"{path}:{shared.line}: start the defaults with [defaults], in single brackets.")
    _check_keys(path, defaults, shared)
    sections = [section for section in sections if not section.is_defaults]
    tables, line = document.get("claim", []), first_lines.get("claim", 1)
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise EcoverifyError(f"{path}:{line}: start each claim with [[claim]], in double brackets.")
    if not tables:
        raise EcoverifyError(f"{path}: there is no claim in this file. Start one with the line [[claim]].")
    if len(sections) != len(tables):
        sections = [_Section(line) for _ in tables]
    claims: dict[str, Claim] = {}
    starts: dict[str, int] = {}
    for table, section in zip(tables, sections, strict=True):
        _check_keys(path, table, section)
        claim, line = _claim(path, table, section, defaults, shared), section.line_of("id")
        if claim.id in claims:
            raise EcoverifyError(
                f'{path}:{line}: claim "{claim.id}": duplicate id, already used on line {starts[claim.id]}. '
                "Give each claim its own."
            )
        claims[claim.id], starts[claim.id] = _with_model(claim, models), line
    return list(claims.values())
