"""Measures `ecoverify lsp`: the wait for a new mark, and memory over many edits.

Usage: python benchmarks/editor.py [--edits 1000] [FILE]

The paper has 200 displays, unless a FILE is named. First come 20 edits, each made once the server is idle.
A wait runs from sending the text to its first diagnostics, and then to the answer to a hover, which needs the
whole check. The rest are made as an author types. Of each 20, the first 15 are 0.1 s apart, the others wait
for their marks, and the last for the whole check too. Memory is the sum of the resident sets of the server
and its workers, after each edit.
"""

import asyncio
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from statistics import median
from time import perf_counter

import psutil
from editing import Edit, Waits, edits
from lsprotocol import types
from manuscripts import Usage, paper_of_200
from pygls.lsp.client import LanguageClient
from timing import hardware

TIMED, ROUND, HURRIED = 20, 20, 15


class Editor(LanguageClient):
    def __init__(self) -> None:
        super().__init__("benchmark", "1")
        self._published, self._version, self._open = asyncio.Queue(), 0, set()
        self.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda found: self._published.put_nowait(found))

    def type(self, edit: Edit) -> None:
        self._version, self._uri = self._version + 1, edit.path.as_uri()
        if self._uri in self._open:
            document = types.VersionedTextDocumentIdentifier(version=self._version, uri=self._uri)
            change = types.TextDocumentContentChangeWholeDocument(edit.text)
            self.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(self._uri, "tex", self._version, edit.text)
            self.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self._open.add(self._uri)

    async def marks(self) -> list[types.Diagnostic]:
        while (found := await self._published.get()).version != self._version:
            continue
        return list(found.diagnostics)

    async def idle(self) -> None:
        document = types.TextDocumentIdentifier(self._uri)
        await self.text_document_hover_async(types.HoverParams(document, types.Position(0, 0)))


def slips_among(marks: list[types.Diagnostic]) -> int:
    return sum(each.code == "slip" for each in marks)


async def at_rest(editor: Editor, usage: Usage, typed: list[Edit]) -> None:
    start, waits, marked = perf_counter(), Waits(), []
    editor.type(next(each for each in typed if each.kind == "its repair"))
    slips, seconds = slips_among(await editor.marks()), usage.sample()
    print(f"first check: {perf_counter() - start:.1f} s, {seconds:.1f} s on the processor, {usage.most}")
    for edit in typed:
        before, start = usage.sample(), perf_counter()
        editor.type(edit)
        found, first = await editor.marks(), perf_counter() - start
        marked += [slips_among(found) > slips] if edit.kind == "a slip" else []
        await editor.idle()
        waits.add(edit.kind, first, perf_counter() - start, usage.sample() - before)
    waits.print()
    print(f"{sum(marked)} of {len(marked)} slips were among the first marks. At most {usage.most}")


async def typing(editor: Editor, usage: Usage, typed: Iterable[Edit]) -> None:
    waits = []
    for number, edit in enumerate(typed, TIMED):
        start = perf_counter()
        editor.type(edit)
        if number % ROUND < HURRIED:
            await asyncio.sleep(0.1)
        else:
            await editor.marks()
            waits.append(perf_counter() - start)
        if number % ROUND == ROUND - 1:
            await editor.idle()
        usage.sample()
        if (number + 1) % 100 == 0:
            first = f"median {median(waits):.2f} s, longest {max(waits):.2f}"
            print(f"{number + 1} edits: at most {usage.most}. First marks while typing: {first}", flush=True)


async def measure(path: Path, count: int) -> None:
    editor, usage, typed = Editor(), Usage(psutil.Process(), own=False), edits(path)
    timed = list(islice(typed, TIMED))
    await editor.start_io(str(Path(sys.executable).with_name("ecoverify")), "lsp", "--jobs", "2")
    await editor.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    await at_rest(editor, usage, timed)
    await typing(editor, usage, islice(typed, max(0, count - TIMED)))
    await editor.shutdown_async(None)
    editor.exit(None)
    await editor.stop()


if __name__ == "__main__":
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("--edits", type=int, default=TIMED)
    parser.add_argument("file", nargs="?", type=Path)
    options = parser.parse_args()
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(measure((options.file or paper_of_200(Path(scratch))).resolve(), options.edits))
