"""Measures `ecoverify run paper.tex` on the manuscripts in manuscripts/, in which every step is right.

Usage: python benchmarks/manuscripts.py [slips] [cold] [long] [watch] [page]
       python benchmarks/manuscripts.py book FILE ...
       python benchmarks/manuscripts.py watch FILE

slips   Counts the false alarms. Then changes one token in each side that was confirmed, one at a time, and
        counts how often that display is flagged and how often the first suggestion undoes the change.
cold    One run of all the manuscripts as a single paper, with two workers and the report.
long    The same paper ten times over. Each copy has its letters shuffled, so no answer is used twice.
watch   The time from a save to the first line of a verdict, and to the end of the summary, for 15 edits of
        five kinds. A FILE is edited in a copy of its folder.
page    The time that Chromium takes to open and draw the report of a paper of 200 displays.
book    As cold, for any other manuscripts.

Processor time and memory are those of the command and its workers together. Memory is the sum of their
resident sets, sampled every 50 ms.
"""

import random
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from shutil import copytree, which
from statistics import median
from time import perf_counter, sleep

import psutil
from editing import Waits, edits
from timing import hardware

from ecoverify.verify.cli.saves import WAITING
from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import check, examined
from ecoverify.verify.result.manuscripts import DisplayResult

PAPERS = sorted(Path(__file__).with_suffix("").glob("*.tex"))
# Letters that mean nothing of themselves, and that no macro of these papers has.
SHUFFLED = ("abcghmqrsuvw", "ACFGJMQRSUWY")
MATHEMATICS = re.compile(
    r"\$[^$]*\$|\\begin\{(equation|align|eqnarray)\}.*?\\end\{\1\}|\\beq?\b.*?\\eeq?\b", re.DOTALL
)
LETTER = re.compile(r"\\(?:begin|end|label|operatorname|mathrm)\{[^{}]*\}|\\[A-Za-z]+|([A-Za-z])")
CHANGES = (
    (r"(?<= )\+(?= )", "-"),
    (r"(?<= )-(?= )", "+"),
    (r"\^2", ""),
    (r"(?<![\d.^_])[124](?![\d.])", "3"),
)


def displays(path: Path) -> Sequence[DisplayResult]:
    return examined(read_contents(path), remembered).displays


remembered = cache(check)


def planted(path: Path) -> Iterator[tuple[int, str]]:
    """A line that has a confirmed step, and the paper with one token changed after its last equals sign."""
    lines, chance = path.read_text().split("\n"), random.Random(path.name)
    for line in sorted({s.line for display in displays(path) for s in display.steps if s.status == "holds"}):
        row = lines[line - 1]
        start, stop = row.rfind("=") + 1, len(row.partition(r"\label")[0])
        changes = [
            (found, new) for old, new in CHANGES for found in re.compile(old).finditer(row, start, stop)
        ]
        if start and changes:
            found, new = chance.choice(changes)
            changed = row[: found.start()] + new + row[found.end() :]
            yield line, "\n".join([*lines[: line - 1], changed, *lines[line:]])


def slips(folder: Path) -> None:
    print("| manuscript | displays | false alarms | planted | caught | undone by the first suggestion |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path in PAPERS:
        sound, count, caught, undone = displays(path), 0, 0, 0
        for line, text in planted(path):
            (folder / path.name).write_text(text)
            found = (d for d in displays(folder / path.name) if d.line <= line <= d.last_line)
            flagged = [step for display in found for step in display.steps if step.status == "slip"]
            count, caught = count + 1, caught + bool(flagged)
            for fix in flagged[0].suggestions[:1] if flagged else ():
                undone += re.sub(r"\s", "", fix.before + fix.new + fix.after) in re.sub(
                    r"\s", "", path.read_text()
                )
            if not flagged:
                print(f"missed: {path.name}:{line}:{text.splitlines()[line - 1]}", file=sys.stderr)
        alarms = sum(display.status == "slip" for display in sound)
        print(f"| {path.name} | {len(sound)} | {alarms} | {count} | {caught} | {undone} |")


def paper(folder: Path, copies: int) -> Path:
    """Each manuscript is a group, so that its macros end with it."""
    parts = []
    for copy in range(copies):
        letters = {}
        for usual in SHUFFLED:
            letters |= zip(
                usual, random.Random(copy).sample(usual, len(usual)) if copy else usual, strict=True
            )
        for path in PAPERS:
            body = re.sub(r"\\(?:documentclass|usepackage|(?:begin|end)\{document\}).*", "", path.read_text())
            body = re.sub(r"(\\(?:label|ref|eqref)\{)", rf"\1{path.stem}{copy}:", body)
            parts.append(rf"\begingroup{shuffled(body, letters)}\endgroup")
    (folder / "paper.tex").write_text(
        "\n".join([r"\documentclass{article}\begin{document}", *parts, r"\end{document}"])
    )
    return folder / "paper.tex"


def paper_of_200(folder: Path) -> Path:
    path = paper(folder, 2)
    last = [formula for formula in read_contents(path).formulas if formula.display][199]
    path.write_text("\n".join(path.read_text().split("\n")[: last.last_line]))
    return path


def shuffled(text: str, letters: dict[str, str]) -> str:
    return MATHEMATICS.sub(lambda math: LETTER.sub(lambda x: letters.get(x[1], x[0]), math[0]), text)


class Usage:
    """Of the descendants of a process, and unless `own` is false of itself."""

    def __init__(self, process: psutil.Process, *, own: bool = True) -> None:
        self._process, self._own, self._seconds, self._memory = process, own, {}, 0

    def sample(self) -> float:
        """The processor time so far."""
        resident = 0
        with suppress(psutil.Error):
            for process in (*([self._process] if self._own else []), *self._process.children(recursive=True)):
                self._seconds[process.pid] = sum(process.cpu_times()[:2])
                resident += process.memory_info().rss
        self._memory = max(self._memory, resident)
        return sum(self._seconds.values())

    @property
    def most(self) -> str:
        return f"{self._memory / 2**20:.0f} MB"


class Command(Usage):
    def __init__(self, folder: Path, *arguments: str | Path) -> None:
        command = [Path(sys.executable).with_name("ecoverify"), "run", "--jobs", "2", *arguments]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        super().__init__(psutil.Process(self.process.pid))

    def await_line(self, words: str) -> None:
        if not any(words in line for line in self.process.stdout or ()):
            sys.exit("The watched run ended.")

    def await_rest(self) -> float:
        """Until the last report is written, its cost would be counted with the next verdict's."""
        before = -1.0
        while before < (before := self.sample()) - 0.02:
            sleep(0.4)
        return before


def whole_run(folder: Path, *paths: Path) -> None:
    count = sum(formula.display for path in paths for formula in read_contents(path).formulas)
    start, command = perf_counter(), Command(folder, *paths)
    while command.process.poll() is None:
        command.sample()
        sleep(0.05)
    if command.process.returncode not in (0, 1):
        sys.exit("The run failed.")
    took = perf_counter() - start
    times = f"{took:.1f} s, {command.sample():.1f} s on the processor"
    print(f"{count} displays: {times}, {command.most}, {100 * took / count:.1f} s for 100")


def watch(folder: Path, source: Path | None = None) -> None:
    path = copytree(source.parent, folder / "paper") / source.name if source else paper(folder, 1)
    saves, command, waits = list(islice(edits(path), 15)), Command(path.parent, path.name, "--watch"), Waits()
    try:
        command.await_line(WAITING)
        for edit in saves:
            before, start = command.await_rest(), perf_counter()
            # In one step, so that the file is never seen half written.
            (draft := folder / ".draft").write_text(edit.text)
            draft.replace(edit.path)
            command.await_line("Saved: ")
            command.await_line("")
            first = perf_counter() - start
            command.await_line(WAITING)
            waits.add(edit.kind, first, perf_counter() - start, command.sample() - before)
    finally:
        command.process.terminate()
    waits.print()
    print(f"With the process that writes the reports: {command.most}")


def page(folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    whole_run(folder, paper_of_200(folder))
    report, times = folder / "reports/latest/index.html", []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=which("chromium"))
        for _ in range(3):
            tab, start = browser.new_context(offline=True).new_page(), perf_counter()
            tab.goto(report.as_uri())
            tab.evaluate("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
            times.append(perf_counter() - start)
    size = report.stat().st_size / 1e6
    print(f"its page of {size:.1f} MB opens in {median(times):.2f} s, at most {max(times):.2f}")


if __name__ == "__main__":
    parts = {
        "slips": slips,
        "cold": lambda f: whole_run(f, paper(f, 1)),
        "long": lambda f: whole_run(f, paper(f, 10)),
        "watch": watch,
        "page": page,
    }
    chosen = sys.argv[1:] or list(parts)
    if chosen[0] == "book":
        paths = [Path(name).resolve() for name in chosen[1:]]
        parts, chosen = {"book": lambda f: whole_run(f, *paths)}, ["book"]
    elif chosen[0] == "watch" and chosen[1:] and Path(chosen[1]).is_file():
        source = Path(chosen[1]).resolve()
        parts, chosen = {"watch": lambda f: watch(f, source)}, ["watch"]
    if unknown := set(chosen) - parts.keys():
        sys.exit(f"Unknown part {min(unknown)}. The parts are {', '.join(parts)}.")
    print(hardware())
    for part in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
