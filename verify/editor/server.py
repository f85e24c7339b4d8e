"""Speaks the Language Server Protocol over standard input and output."""

import asyncio
import gc
import logging
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path
from pygls.workspace import TextDocument

from ..inputs.sources import Sources, real
from ..running.versions import installed
from .checking import Checked, OpenManuscripts
from .marks import Marks
from .positions import Positions

# Keys that are typed faster than this make one edit.
_QUIET_SECONDS = 0.05
# How long a hover or a quick fix waits for the check of the present text.
_PATIENCE_SECONDS = 30
_SUFFIXES = {"markdown": ".md", "quarto": ".qmd", "rmd": ".rmd", "latex": ".tex", "tex": ".tex"}


def _plain(text: str) -> str:
    """As a file is read."""
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff")


def _path_of(document: TextDocument) -> Path:
    """A buffer with no file, such as a notebook's cell, is given a name that none has."""
    if document.uri.startswith("file:") and (path := to_fs_path(document.uri)):
        return real(Path(path))
    name = re.sub(r"\W", "_", document.uri)[-100:]
    return Path.cwd() / f"{name}{_SUFFIXES.get(document.language_id or '', '')}"


class Server(LanguageServer):
    """Every edit starts a check of all that is open, and stops the one before."""

    def __init__(self, jobs: int) -> None:
        super().__init__("ecoverify", installed("ecoverify"), types.TextDocumentSyncKind.Full)
        self._manuscripts, self._thread = OpenManuscripts(jobs), ThreadPoolExecutor(1)
        self._stop, self._task, self._marks = Event(), None, dict[str, Marks]()
        # What has been published of the present text.
        self._shown: dict[str, list[types.Diagnostic]] = {}
        self._checked = asyncio.Event()

    def changed(self, uri: str, *, on_disk: bool = False) -> None:
        self.stop()
        self._stop, self._marks, self._shown = Event(), {}, {}
        self._checked.clear()
        if on_disk:
            self._thread.submit(self._manuscripts.forget_roots)
        self._task = asyncio.ensure_future(self._check(uri, self._stop))

    def stop(self) -> None:
        self._stop.set()

    async def _check(self, edited: str, stop: Event) -> None:
        await asyncio.sleep(_QUIET_SECONDS)
        if stop.is_set():
            return
        documents = sorted(self.workspace.text_documents.values(), key=lambda each: each.uri != edited)
        sources = Sources({_path_of(each): each.source.encode("utf-8", "replace") for each in documents})
        loop = asyncio.get_running_loop()

        def publish(checked: Checked) -> None:
            loop.call_soon_threadsafe(lambda: stop.is_set() or self._publish(checked, documents))

        try:
            check = self._manuscripts.check
            await loop.run_in_executor(self._thread, check, [*sources.held], sources, stop, publish)
        except Exception as error:  # The next edit may well be checked, so the server goes on.
            message = f"ecoverify crashed on this text: {type(error).__name__}: {error}"
            self.window_log_message(types.LogMessageParams(types.MessageType.Error, message))
        if not stop.is_set():
            for document in (each for each in documents if each.uri not in self._shown):
                self.show(document.uri, [], document.version)
            self._checked.set()

    def _publish(self, checked: Checked, documents: list[TextDocument]) -> None:
        names = {real(path): path for path in (checked.root, *checked.texts)}
        for document in documents:
            if document.uri not in self._marks and (path := names.get(_path_of(document))):
                text, units = _plain(document.source), self.workspace.position_codec.client_num_units
                notebook = text if path.suffix.lower() == ".ipynb" else None
                marks = Marks(checked, path, Positions(checked.texts.get(path, text), units, notebook))
                if checked.is_whole:
                    self._marks[document.uri] = marks
                if (diagnostics := list(marks.diagnostics())) != self._shown.get(document.uri):
                    self._shown[document.uri] = diagnostics
                    self.show(document.uri, diagnostics, document.version)

    def show(self, uri: str, diagnostics: list[types.Diagnostic], version: int | None = None) -> None:
        self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, diagnostics, version))

    async def marks(self, uri: str) -> Marks | None:
        """Those of the present text. An earlier one's positions would point at the wrong thing."""
        if uri in self.workspace.text_documents and uri not in self._marks:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._checked.wait(), _PATIENCE_SECONDS)
        return self._marks.get(uri)


def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.changed(params.text_document.uri, on_disk=True)


def _saved(ls: Server, params: types.DidSaveTextDocumentParams) -> None:
    ls.changed(params.text_document.uri, on_disk=True)


def _edited(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    ls.changed(params.text_document.uri)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.show(params.text_document.uri, [])
    ls.changed(params.text_document.uri, on_disk=True)


async def _fixes(ls: Server, params: types.CodeActionParams) -> list[types.CodeAction]:
    marks = await ls.marks(uri := params.text_document.uri)
    return list(marks.fixes(uri, params.range)) if marks else []


async def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    marks = await ls.marks(params.text_document.uri)
    text = marks and marks.hover(params.position)
    # Plain text, so that no editor takes an author's formula for Markdown.
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, text)) if text else None


def serve(jobs: int) -> None:
    """Until the editor says to exit, or goes."""
    logging.getLogger("pygls").setLevel(logging.ERROR)
    server = Server(jobs)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_edited)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    quick = types.CodeActionOptions(code_action_kinds=[types.CodeActionKind.QuickFix])
    server.feature(types.TEXT_DOCUMENT_CODE_ACTION, quick)(_fixes)
    # Half of what a full pass of the collector would look through is modules.
    gc.freeze()
    try:
        server.start_io()
    finally:
        server.stop()
