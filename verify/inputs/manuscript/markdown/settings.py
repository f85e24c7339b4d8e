"""The macros that front matter and a project's settings give to a Markdown file. Nothing in them is run."""

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....errors import EcoverifyError
from .blocks import FRONT_MATTER
from .spans import DEFINITION

MAX_SETTINGS_BYTES = 200_000

# Those of Quarto, MyST, Jupyter Book, Sphinx and bookdown.
_PROJECT_FILES = ("_quarto.yml", "_quarto.yaml", "myst.yml", "_config.yml", "conf.py", "_output.yml")
_NAMING_FILES = re.compile(
    r"include-in-header|include-before-body|in_header|before_body|file|metadata-files|extends"
)
_LISTING_FILES = ("toc", "chapters", "parts", "downloads", "exports", "website", "book")
_SCRIPT_MACRO = re.compile(
    r"""(\w+)["']?\s*:\s*(\[\s*)?("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')(?(2)\s*,\s*(\d))""", re.ASCII
)


def project_files(folders: Sequence[Path], is_file: Callable[[Path], bool]) -> list[Path]:
    """The settings of the nearest project, the outermost first. `folders` go up from the manuscript's."""
    found: list[Path] = []
    for folder in folders:
        own = [folder / name for name in _PROJECT_FILES if is_file(folder / name)]
        # The first chapter of a bookdown book has the settings of all.
        own += [folder / "index.Rmd"] if is_file(folder / "_bookdown.yml") else []
        found = [path for path in (*own, folder / "_metadata.yml") if is_file(path)] + found
        if own:
            break
    return found


def definitions(path: Path, text: str, *, own: bool = False) -> Iterator[str | Path]:
    """Each piece of TeX that a file gives, and each further file that it names.

    Of the manuscript's `own` text only the front matter is taken, since the rest is read in its turn.
    """
    if path.suffix in (".yml", ".yaml"):
        yield from _within(_yaml(path, text), "", path.parent, set())
    elif path.suffix == ".py":
        yield from _within(_assigned(text), "", path.parent, set())
    else:
        if front := FRONT_MATTER.match(text):
            yield from _within(_yaml(path, front[1]), "", path.parent, set())
        if not own:
            yield from _in_text(text)


def _yaml(path: Path, text: str) -> Any:
    import yaml

    try:
        if len(text) > MAX_SETTINGS_BYTES:
            raise ValueError
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError):
        raise EcoverifyError(
            f"{path}:1: these settings are not valid YAML of at most {MAX_SETTINGS_BYTES // 1000} kB, "
            "so no macro was taken from them."
        ) from None


def _assigned(python: str) -> list[Any]:
    """The values that are written out in Sphinx's conf.py."""
    values = []
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        for statement in ast.parse(python).body:
            with suppress(ValueError, TypeError):
                values += [ast.literal_eval(statement.value)] if isinstance(statement, ast.Assign) else []
    return values


def _within(value: Any, key: str, folder: Path, seen: set[int]) -> Iterator[str | Path]:
    """`seen` has the lists and tables that were met, since YAML's aliases can repeat them without end."""
    if isinstance(value, str):
        if _NAMING_FILES.fullmatch(key) and re.fullmatch(r"[\w./ -]{1,200}", value):
            yield folder / value
        else:
            yield from _in_text(value)
    elif isinstance(value, list | dict) and id(value) not in seen and key not in _LISTING_FILES:
        seen.add(id(value))
        if isinstance(value, dict) and key.lower() in ("math", "macros"):
            yield from (_macro(str(name), meaning) for name, meaning in value.items())
            return
        for name, inner in value.items() if isinstance(value, dict) else ((key, each) for each in value):
            yield from _within(inner, str(name), folder, seen)


def _in_text(text: str) -> Iterator[str]:
    """TeX's definitions and inputs, and the macros of a script that sets MathJax up."""
    if script := re.search(r"\b[Mm]acros[\"']?\s*:\s*\{", text):
        for name, _, body, count in _SCRIPT_MACRO.findall(text, script.end()):
            yield _macro(name, [re.sub(r"\\(.)", r"\1", body[1:-1]), count])
    uncommented = re.sub(r"(?<!\\)%.*", "", text)
    yield from re.findall(rf"{DEFINITION}|\\(?:input|usepackage)(?:\[[^\[\]]*\])?\{{[^{{}}]*\}}", uncommented)


def _macro(name: str, meaning: Any) -> str:
    """MyST gives a body, or a table with one. MathJax gives a body, or [body, arguments, default]."""
    meaning = meaning.get("macro") if isinstance(meaning, dict) else meaning
    body, count, *default = [*meaning, ""] if isinstance(meaning, list) and meaning else (meaning, "")
    if not isinstance(body, str) or not re.fullmatch(r"\\?[A-Za-z]+", name):
        return ""
    count = count if isinstance(count, str | int) and count else max(re.findall(r"#(\d)", body), default=0)
    optional = f"[{default[0]}]" if default[1:] and isinstance(default[0], str) else ""
    return "\\newcommand{\\" + name.lstrip("\\") + f"}}[{count}]{optional}{{{body}}}"
