"""The language server, as a process that is spoken to as an editor would."""

import json
import os
import queue
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from ecoverify.verify import check_all

WRONG, RIGHT = r"(a + b)^2 = a^2 + 3ab + b^2", r"(a + b)^2 = a^2 + 2ab + b^2"
COMMAND = [str(Path(sys.executable).with_name("ecoverify")), "lsp", "--jobs", "1"]


class Client:
    """It declares no capability at all."""

    def __init__(self):
        self.process = subprocess.Popen(COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._messages, self._versions = queue.SimpleQueue(), {}
        threading.Thread(target=self._listen, daemon=True).start()
        self.ask("initialize", processId=None, rootUri=None, capabilities={})
        self.tell("initialized")

    def _listen(self):
        while header := self.process.stdout.readline():
            while self.process.stdout.readline().strip():
                continue
            self._messages.put(json.loads(self.process.stdout.read(int(header.split()[1]))))

    def _await(self, is_wanted):
        while not is_wanted(message := self._messages.get(timeout=120)):
            assert message.get("method") != "window/logMessage", message
        return message

    def tell(self, method, id=None, **params):
        message = {"jsonrpc": "2.0", "method": method, "params": params} | ({"id": id} if id else {})
        body = json.dumps(message).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.process.stdin.flush()

    def ask(self, method, **params):
        self.tell(method, id=method, **params)
        return self._await(lambda message: message.get("id") == method)["result"]

    def type(self, path, text):
        uri = path.as_uri()
        document = {"uri": uri, "version": (version := self._versions.get(uri, 0) + 1)}
        self._versions[uri] = version
        if version == 1:
            self.tell("textDocument/didOpen", textDocument=document | {"languageId": "", "text": text})
        else:
            self.tell("textDocument/didChange", textDocument=document, contentChanges=[{"text": text}])

    def marks(self, path, text=None):
        if text is not None:
            self.type(path, text)
        wanted = {"uri": path.as_uri(), "version": self._versions[path.as_uri()]}.items()
        return self._await(lambda message: wanted <= message.get("params", {}).items())["params"][
            "diagnostics"
        ]

    def mended(self, path, text, mark):
        document, context = {"uri": path.as_uri()}, {"diagnostics": [mark]}
        fix, *_ = self.ask(
            "textDocument/codeAction", textDocument=document, range=mark["range"], context=context
        )
        (edit,) = fix["edit"]["changes"][path.as_uri()]
        before, _, after = cut(text, edit["range"])
        return before + edit["newText"] + after

    def hover(self, path, line):
        position = {"line": line, "character": 3}
        found = self.ask("textDocument/hover", textDocument={"uri": path.as_uri()}, position=position)
        return found and found["contents"]["value"]

    def close_all(self):
        for uri in self._versions:
            self.tell("textDocument/didClose", textDocument={"uri": uri})
        self._versions = {}


def cut(text, span):
    """Before, within and after a range, which counts in UTF-16."""
    lines, data = [line.encode("utf-16-le") for line in text.splitlines(True)], text.encode("utf-16-le")
    low, high = (
        sum(map(len, lines[: span[end]["line"]])) + 2 * span[end]["character"] for end in ("start", "end")
    )
    return [part.decode("utf-16-le") for part in (data[:low], data[low:high], data[high:])]


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="module")
def server(cache):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECOVERIFY_CACHE", cache)
        client = Client()
    yield client
    client.process.stdin.close()
    assert client.process.wait(60) == 0


@pytest.fixture
def client(server):
    yield server
    server.close_all()


def notebook(formula, **options):
    cell = {"cell_type": "markdown", "metadata": {}, "source": ["Squares\n", "\n", f"é 𝜎: $${formula}$$\n"]}
    return json.dumps(
        {"cells": [cell], "metadata": {}, "nbformat": 4, "nbformat_minor": 5}, indent=1, **options
    )


FORMATS = {
    "paper.tex": lambda x: (
        f"\\documentclass{{article}}\r\n\\begin{{document}}\r\né 𝜎 \\[ {x} \\]\r\n\\end{{document}}"
    ),
    "notes.md": lambda x: f"# Notes\n\n> é 𝜎: $${x}$$\n",
    "notes.qmd": lambda x: f"---\ntitle: é\n---\n\n$$\n{x}\n$$ {{#eq-square}}\n",
    "plain.ipynb": lambda x: notebook(x, ensure_ascii=False),
    "escaped.ipynb": notebook,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
def test_a_slip_in_unsaved_text_is_marked_at_its_term_and_mended(client, tmp_path, name):
    path, text = tmp_path / name, FORMATS[name](WRONG)
    (mark,) = client.marks(path, text)
    assert (mark["severity"], cut(text, mark["range"])[1]) == (1, "3")
    assert client.mended(path, text, mark) == FORMATS[name](RIGHT)
    assert client.marks(path, FORMATS[name](RIGHT)) == []


def test_a_chapter_is_checked_with_its_root_and_its_unsaved_macros(client, tmp_path):
    main, macros, chapter = tmp_path / "main.tex", tmp_path / "macros.tex", tmp_path / "parts/one.tex"
    main.write_text(
        r"\documentclass{article}\input{macros}\begin{document}Let \[c = a + b\] \input{parts/one}"
    )
    macros.write_text(r"\newcommand{\cross}{2ab}")
    chapter.parent.mkdir()
    chapter.write_text("")
    assert client.marks(chapter, "so that\n\\[ c^2 = a^2 + \\cross + b^2 \\]") == []
    assert all(
        words in client.hover(chapter, 1) for words in ("holds", "c = a + b", "main.tex:1", "symbol   c")
    )
    assert client.hover(chapter, 0) is None
    client.type(macros, r"\newcommand{\cross}{3ab}")
    assert [mark["code"] for mark in client.marks(chapter)] == ["slip"]


def test_only_the_last_of_many_edits_counts(client, tmp_path):
    for number in range(3, 12):
        client.type(tmp_path / "a.md", f"$${RIGHT.replace('2ab', f'{number}ab')}$$")
    assert client.marks(tmp_path / "a.md", f"$${RIGHT}$$") == []


def test_what_is_not_read_is_marked_and_the_server_goes_on(client, tmp_path):
    found = client.marks(tmp_path / "a.tex", "\\input{lost}\n\\[ a = \\frac{ \\]")
    assert {(mark["range"]["start"]["line"], mark["severity"]) for mark in found} >= {(0, 2), (1, 4)}
    assert "zero byte" in client.marks(tmp_path / "a.tex", "a\0b")[0]["message"]


@pytest.mark.slow
def test_a_simulated_verdict_is_shown_until_its_equation_changes(client, tmp_path, cache, monkeypatch):
    monkeypatch.setenv("ECOVERIFY_CACHE", cache)
    text = "Its mean is\n\\begin{equation}\\label{eq:mean} x = 3/4 \\end{equation}"
    (path := tmp_path / "paper.tex").write_text(text)
    (tmp_path / "claims.toml").write_text(
        '[model.draw]\nequations = ["x ~ uniform(0, 1)"]\n'
        '[[claim]]\nid = "mean"\ntex = "paper.tex"\nlabel = "eq:mean"\nmodel = "draw"'
    )
    assert client.marks(path, text) == []
    check_all(tmp_path / "claims.toml", jobs=1)
    (mark,) = client.marks(path, f"More words.\n{text}")
    assert mark["range"]["start"]["line"] == 2 and 'the claim "mean" gave fail' in mark["message"]
    assert client.marks(path, text.replace("3/4", "1/2")) == []


NEOVIM = """
local id = vim.lsp.start_client({ name = "ecoverify", cmd = COMMAND })
vim.lsp.buf_attach_client(0, id)
vim.api.nvim_buf_set_lines(0, 0, -1, false, { "é 𝜎 $$WRONG$$" })
assert(vim.wait(120000, function() return #vim.diagnostic.get(0) > 0 end))
local mark = vim.diagnostic.get(0)[1]
io.write(vim.api.nvim_get_current_line():sub(mark.col + 1, mark.end_col))
local asked = vim.lsp.util.make_range_params(0, "utf-16")
asked.context = { diagnostics = {} }
local fixes = vim.lsp.buf_request_sync(0, "textDocument/codeAction", asked, 60000)[id].result
vim.lsp.util.apply_workspace_edit(fixes[1].edit, "utf-16")
assert(vim.wait(120000, function() return #vim.diagnostic.get(0) == 0 end))
vim.cmd("write")
"""


@pytest.mark.slow
def test_neovim_shows_a_slip_and_applies_its_fix(tmp_path):
    if not (shutil.which("nvim") or os.environ.get("ECOVERIFY_REQUIRE_TOOLS")):
        pytest.skip("nvim is not on PATH")
    script = NEOVIM.replace("WRONG", WRONG).replace("COMMAND", f"{{{json.dumps(COMMAND)[1:-1]}}}")
    (tmp_path / "client.lua").write_text(script, "utf-8")
    line = ["nvim", "--headless", "--clean", "-n", "notes.md", "+luafile client.lua", "+quitall!"]
    homes = {f"XDG_{kind}_HOME": str(tmp_path) for kind in ("CACHE", "STATE", "DATA")}
    done = subprocess.run(
        line, cwd=tmp_path, env=os.environ | homes, capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "3", done.stderr
    assert (tmp_path / "notes.md").read_text("utf-8") == f"é 𝜎 $${RIGHT}$$\n"


@pytest.mark.slow
def test_the_first_marks_of_a_long_paper_keep_those_that_still_stand(client, tmp_path):
    path = tmp_path / "long.md"
    text = "\n".join(f"Also $$(z + {n})^2 = z^2 + {2 * n} z + {n * n}$$\n" for n in range(1, 22))
    text = text.replace("+ 6 z", "+ 7 z") + "\n$$a = \\frac{$$"
    assert len(client.marks(path, text)) == 2
    both = client.marks(path, text := text.replace("+ 30 z", "+ 60 z"))
    assert [mark["range"]["start"]["line"] for mark in both] == [4, 28, 42]
    assert "holds" in client.hover(path, 20)
    assert client.marks(path, text.replace("+ 7 z", "+ 6 z")) == both[1:]
