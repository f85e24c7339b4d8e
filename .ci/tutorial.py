"""Runs the commands of a tutorial as a reader would: python .ci/tutorial.py docs/tutorial.md

The lines that start with "$ " in its console blocks are run in order, from the checkout, with a new home
folder. A command must exit with 1 if the page shows a FAIL or a slip after it, and otherwise with 0. It
must print each verdict, place and repair that the page shows. Measured numbers are not compared. Then
each block of Python is run.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_COMPARED = re.compile(
    r"^(?:PASS +\S+|FAIL .*|\S+: slip .*| +(?:now|read|try|LaTeX) .*"
    r"|\d+ claims?: .*?\.|.* found\. .* hold\.|Report: .*)",
    re.M,
)


def commands(page: str) -> Iterator[tuple[str, str]]:
    """Each command, with the output shown for it."""
    for block in re.findall(r"^```console\n(.*?)^```", page, re.M | re.S):
        for exchange in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, _, shown = exchange.partition("\n")
            yield command, shown


def follow(page: str, home: Path) -> str | None:
    """The first way in which the page is wrong, if there is one."""
    folder, steps = str(Path.cwd()), list(commands(page))
    for command, shown in steps:
        print(f"$ {command}", flush=True)
        done = subprocess.run(
            ["bash", "-c", f"trap 'pwd > ~/.folder' EXIT; {command}"],
            cwd=folder,
            env={**os.environ, "HOME": str(home), "GITHUB_ACTIONS": "false"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
        )
        print(done.stdout, end="", flush=True)
        folder = (home / ".folder").read_text().rstrip("\n")
        if done.returncode != (status := int(bool(re.search(r"^(FAIL|\S+: slip )", shown, re.M)))):
            return f"`{command}` exited with {done.returncode}, not {status}."
        for line in _COMPARED.findall(shown):
            if line not in _COMPARED.findall(done.stdout):
                return f"`{command}` did not print: {line}"
    for code in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        if subprocess.run([sys.executable, "-c", code], cwd=home).returncode:
            return f"this block of Python fails:\n{code}"
    return None if steps else "It has no commands."


def main(path: str) -> str | None:
    with tempfile.TemporaryDirectory() as home:
        fault = follow(Path(path).read_text(encoding="utf-8"), Path(home))
    return fault and f"{path}: {fault}"


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
