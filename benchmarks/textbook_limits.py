"""How many textbook limits are decided in a short run, and at what cost. Prints a Markdown table.

    python benchmarks/textbook_limits.py [--max-time 20] [--processor SECONDS] [PAIR or FILE ...]

Each pair of textbook/claims.toml, a true claim and its false twin, is one run with two workers and no cache.
On a busy machine, give a long --max-time and stop each run after so many --processor seconds instead.
"""

import re
import signal
import subprocess
import sys
import threading
import time
import tomllib
from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

CLAIMS = Path(__file__).with_name("textbook") / "claims.toml"
VERDICT = re.compile(r"(PASS|FAIL|INCONCLUSIVE|ERROR)(?: \(\w+\))?\s+(\S+)")
# A run that is interrupted lists a FAIL whose repairs were still waiting.
UNEXPLAINED = re.compile(r"\s+(\S+): It fails: ")


def expected(file: Path) -> dict[str, str]:
    claims = tomllib.loads(file.read_text())["claim"]
    return {claim["id"]: claim.get("expect", "pass").upper() for claim in claims}


def run(arguments: list[str], most: float) -> tuple[dict[str, tuple[str, float]], float]:
    """Each verdict with the processor seconds at which it was printed, and those of the whole run."""
    used: dict[int, float] = {}
    command = [str(Path(sys.executable).with_name("ecoverify")), "run", "--no-cache", "--jobs", "2"]

    def follow(process: psutil.Popen) -> None:
        with suppress(psutil.Error):
            while sum(used.values()) < most:
                for each in (process, *process.children(recursive=True)):
                    with suppress(psutil.Error):
                        used[each.pid] = sum(each.cpu_times()[:2])
                time.sleep(0.2)
            process.send_signal(signal.SIGINT)

    with TemporaryDirectory() as out:
        process = psutil.Popen([*command, "--out", out, *arguments], stdout=subprocess.PIPE, text=True)
        threading.Thread(target=follow, args=(process,), daemon=True).start()
        found: dict[str, tuple[str, float]] = {}
        for line in process.stdout:
            if match := VERDICT.match(line):
                found.setdefault(match[2], (match[1], sum(used.values())))
            elif match := UNEXPLAINED.match(line):
                found.setdefault(match[1], ("FAIL", sum(used.values())))
        process.wait()
    return found, sum(used.values())


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    pairs = list(dict.fromkeys(name.partition(".")[0] for name in expected(CLAIMS)))
    parser.add_argument("pairs", nargs="*", default=pairs)
    parser.add_argument("--max-time", default="20")
    parser.add_argument("--processor", type=float, default=float("inf"))
    options, right, wrong, total = parser.parse_args(), 0, 0, 0
    print("| pair | true claim | false twin | processor seconds |\n| --- | --- | --- | --- |")
    for pair in options.pairs:
        file, only = (CLAIMS, f"{pair}.") if pair in pairs else (Path(pair), "")
        found, seconds = run(
            [str(file), "--only", f"{only}*", "--max-time", options.max_time], options.processor
        )
        cells = []
        for name, verdict in expected(file).items():
            if name.startswith(only):
                given, when = found.get(name, ("INCONCLUSIVE", seconds))
                right, total = right + (given == verdict), total + 1
                wrong += given != verdict and given in ("PASS", "FAIL")
                cells.append(f"{given} at {when:.0f} s")
        print(f"| {pair} | {' | '.join(cells)} | {seconds:.0f} |", flush=True)
    print(f"\n{right} of {total} are right, and {wrong} wrong.")


if __name__ == "__main__":
    main()
