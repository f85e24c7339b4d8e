"""Measures `ecoverify lsp` on a paper of 200 displays: the wait for a new mark, and memory over many edits.

Usage: python benchmarks/editor.py [EDITS]

Each edit puts another factor into a row of a derivation, so no answer is met twice. The wait runs from
sending the text to receiving its diagnostics. Memory is the sum of the resident sets of the server and its
workers, after each edit.
"""

import asyncio
import re
import sys
import tempfile
from pathlib import Path
from statistics import median, quantiles
from time import perf_counter

import psutil
from lsprotocol import types
from manuscripts import paper
from pygls.lsp.client import LanguageClient
from timing import hardware

from ecoverify.verify.inputs.manuscript.reader import read_contents

DISPLAYS = 200


def shortened(path: Path) -> str:
    last = [formula for formula in read_contents(path).formulas if formula.display][DISPLAYS - 1]
    path.write_text(text := "\n".join(path.read_text().split("\n")[: last.last_line]))
    return text


def resident() -> float:
    return sum(child.memory_info().rss for child in psutil.Process().children(recursive=True)) / 2**20


async def measure(path: Path, edits: int) -> None:
    client, marks, uri, text = (
        LanguageClient("benchmark", "1"),
        asyncio.Queue(),
        path.as_uri(),
        shortened(path),
    )
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda found: marks.put_nowait(found.diagnostics))
    await client.start_io(str(Path(sys.executable).with_name("ecoverify")), "lsp")
    start = perf_counter()
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    client.text_document_did_open(
        types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "tex", 0, text))
    )
    await marks.get()
    print(f"{DISPLAYS} displays, first check: {perf_counter() - start:.1f} s, {resident():.0f} MB")
    rows, waits, memory, marked = list(re.finditer(r"(?m)^ +&= .*? [-+] ", text)), [], [], 0
    for number in range(1, edits + 1):
        at, start = rows[number * 7 % len(rows)].end(), perf_counter()
        change = types.TextDocumentContentChangeWholeDocument(f"{text[:at]}{number + 1} {text[at:]}")
        document = types.VersionedTextDocumentIdentifier(version=number, uri=uri)
        client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        marked += any(each.code == "slip" for each in await marks.get())
        waits.append(perf_counter() - start)
        memory.append(resident())
    print(f"{edits} edits, {marked} marked: median {median(waits):.2f} s, nine in ten within", end=" ")
    print(f"{quantiles(waits, n=10)[-1]:.2f} s, longest {max(waits):.2f} s")
    print(f"memory: {memory[edits // 10]:.0f} MB after a tenth of them, at most {max(memory):.0f} MB")
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(measure(paper(Path(scratch), 2), int(sys.argv[1]) if sys.argv[1:] else 1000))
