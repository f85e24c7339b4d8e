"""Runs a user's program, with no shell, and reads the table of draws that it prints."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....numerics.model import Point
from ...errors import EcoverifyError, SimulatorError, did_you_mean
from ..blocks import BlockLayout
from .draw_cost import DrawCost
from .project import Project, working_folder

# A start costs as much as thousands of draws, so the blocks are few.
LAYOUT = BlockLayout(16384, (0, 32, 256, 1024, 4096, 16384))
# Seconds that a start may take, or this many times what it is expected to.
PATIENCE, _SLACK = 60.0, 40
_MOST_BYTES = 200e6
_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
_LOGICAL = {"true", "false", "t", "f", "na", "nan", "missing", ""}


def placeholders(words: Sequence[str]) -> set[str]:
    return {name for word in words for name in _PLACEHOLDER.findall(word)}


def check_command(words: Sequence[str], parameters: Sequence[str], readouts: Sequence[str]) -> None:
    """Refuses a command that would not be told its seed, its number of draws or a parameter."""
    used = placeholders(words)
    if clash := {"seed", "count"} & {*parameters}:
        raise EcoverifyError(f'a command\'s {{{min(clash)}}} is not a parameter. Rename "{min(clash)}".')
    if len(words) == 1 and " " in words[0]:
        raise EcoverifyError(
            f'a command runs with no shell, so list its words: ["{words[0].split()[0]}", ...].'
        )
    for name in sorted(used - {"seed", "count", *parameters}):
        hint = did_you_mean(name, ["seed", "count", *parameters])
        raise EcoverifyError(f"the command has {{{name}}}, which is not one of the parameters.{hint}")
    for name in ("seed", "count", *parameters):
        if name not in used and name not in readouts:
            cure = (
                "." if name in ("seed", "count") else ", or define it in `where` if the program needs none."
            )
            raise EcoverifyError(f'the command is never given {name}. Add "{{{name}}}" to it{cure}')


def _spelt(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        str(int(value))
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else str(value)
    )


def _last_words(file: Path) -> str:
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - 2000, 0))
        lines = [line.strip() for line in stream.read().decode(errors="replace").splitlines()]
    return " ".join([line for line in lines if line][-4:])[-400:]


@dataclass(frozen=True)
class Program:
    """`words` has {seed}, {count} and the parameters in braces. `timeout` limits each start, in seconds."""

    words: tuple[str, ...]
    project: Project
    timeout: float | None = None

    @property
    def home(self) -> Hashable:
        return self.project.home

    def blamed(self, problem: str) -> SimulatorError:
        return SimulatorError(problem)

    def layout(self, point: Point, cost: DrawCost) -> BlockLayout:
        return LAYOUT

    def executable(self) -> str | None:
        local = working_folder(self.project) / os.path.expanduser(self.words[0])
        return shutil.which(local if os.path.dirname(self.words[0]) else self.words[0])

    def files(self) -> Iterator[Path]:
        """Those that it names, and those whose names stand in quotes in any of them, as in source("a.R")."""
        pending, seen = [(self.project.base, word.rpartition("=")[2]) for word in self.words], set()
        while pending:
            folder, name = pending.pop()
            for path in (folder / name, self.project.base / name):
                if os.path.isfile(path) and (path := path.resolve()) not in seen:
                    seen.add(path)
                    yield path
                    with suppress(OSError, UnicodeError):
                        text = path.read_text("utf-8") if path.stat().st_size < 1e6 else ""
                        pending += [
                            (path.parent, name) for name in re.findall("[\"']([\\w./ -]+)(?=[\"'])", text)
                        ]

    def columns(self, rng: np.random.Generator, count: int, point: Point, cost: DrawCost) -> dict[str, Any]:
        expected = count * cost.seconds(point, frozenset())
        # R takes no seed above 2^31 - 1, and to some generators 0 means the clock.
        return self.run(int(rng.integers(1, 2**31 - 1)), count, point, max(PATIENCE, _SLACK * expected))

    def run(self, seed: int, count: int, point: Point, patience: float) -> dict[str, np.ndarray]:
        values = {**point, "seed": seed, "count": count}
        words = [_PLACEHOLDER.sub(lambda match: _spelt(values[match[1]]), word) for word in self.words]
        if not (executable := self.executable()):
            where = (
                "an executable file"
                if os.path.dirname(words[0])
                else f'on PATH (for a file here, "./{words[0]}")'
            )
            raise SimulatorError(f'the program "{words[0]}" is not {where}')
        with tempfile.TemporaryDirectory(prefix="ecoverify-", ignore_cleanup_errors=True) as folder:
            out, errors = Path(folder, "output"), Path(folder, "errors")
            try:
                if problem := self._wait([executable, *words[1:]], out, errors, self.timeout or patience):
                    raise SimulatorError(problem)
                return _table(out, count, {*values})
            except SimulatorError as error:
                said = f"{_last_words(errors)} {error.said}".strip()
                raise SimulatorError(f"`{' '.join(words)}` {error.reason}", said) from None

    def _wait(self, words: list[str], out: Path, errors: Path, seconds: float) -> str | None:
        """Why the program did not end well, if it did not."""
        with out.open("wb") as stdout, errors.open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    words, cwd=working_folder(self.project), stdout=stdout, stderr=stderr
                )
            except OSError as error:
                return f"could not start ({error.strerror})"
        deadline, waiter = time.monotonic() + seconds, threading.Thread(target=process.wait, daemon=True)
        waiter.start()
        while waiter.join(0.05) or waiter.is_alive():
            flood = out.stat().st_size + errors.stat().st_size > _MOST_BYTES
            if flood or time.monotonic() > deadline:
                process.kill()
                if flood:
                    return f"printed over {_MOST_BYTES / 1e6:.0f} MB and was stopped"
                return (
                    f"did not finish in {seconds:.3g} s and was stopped. If it is only slow, raise `timeout`"
                )
        if (status := process.returncode) < 0:
            return f"was killed ({signal.strsignal(-status)})"
        return f"ended with exit status {status}" if status else None


def _table(file: Path, count: int, echoed: set[str]) -> dict[str, np.ndarray]:
    """The columns of numbers that a program printed."""
    from ...inputs.table.reader import read_table

    form = "a header line and then one row for each draw"
    with file.open("rb") as stream:
        start = stream.read(4096).strip()
    if b"\n" not in start and b"\r" not in start and len(start) < 4096:
        raise SimulatorError(f"printed {'one line' if start else 'nothing'}, and not {form}")
    try:
        table, columns = read_table(file), {}
        names = [name for name in table.columns if name not in echoed and not table.holds_text(name)]
        table.load(names)
        for name in names:
            columns[name] = values = table.column(name)
            if np.isin(values, (0, 1)).all() and {text.lower() for text in table.labels(name)[0]} <= _LOGICAL:
                columns[name] = values.astype(bool)
    except EcoverifyError as error:
        problem = re.sub(
            re.escape(str(file)) + r"(?::(\d+))?", lambda m: f"line {m[1]}" if m[1] else "", str(error)
        )
        # The reader quotes the output, which may be an error's text.
        raise SimulatorError(f"must print {form}", f"(in its output: {problem.strip(': .')})") from None
    if not columns:
        raise SimulatorError(f"printed no column of numbers. It must print {form}")
    if (rows := len(next(iter(columns.values())))) != count:
        raise SimulatorError(
            f"printed too {'few' if rows < count else 'many'} rows: {rows:,}, where {count:,} were asked for"
        )
    return columns
