"""A run that did not check a manuscript says so, and is never green."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ecoverify.verify import check_all
from ecoverify.verify.cli import main
from ecoverify.verify.result.manuscripts import Omission
from ecoverify.verify.running import manuscripts
from ecoverify.verify.sampling.deadline import time_limit

RIGHT, SLIP = r"\[ (a + b)^2 = a^2 + 2ab + b^2 \]", r"\[ y = (c + d)^2 = c^2 + cd + d^2 \]"
UNREAD = r"\[ u = \unheardof{v} \]"
EXAMPLE = Path(__file__).parents[3] / "examples/slip/paper.tex"
REPORTS = ("index.html", "report.md", "junit.xml", "report.json", "verdicts.tex")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Checks a manuscript. Gives the exit status, and the text of the terminal and of each report."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GITHUB_ACTIONS", raising=False)

    def run(text, *options):
        Path("paper.tex").write_text(text)
        status = main(["run", "paper.tex", *options, "--out", "out", "--jobs", "1"])
        texts = {name: Path("out", name).read_text(encoding="utf-8") for name in REPORTS}
        assert json.loads(texts["report.json"])["exit_status"] == status
        suite = ElementTree.fromstring(texts["junit.xml"])
        assert (suite.get("failures") == suite.get("errors") == "0") == (status == 0)
        return status, texts | {"terminal": capsys.readouterr().out}

    return run


def assert_said(texts, words):
    for name, text in texts.items():
        assert "No slip found" not in text, name
        assert words in text or name == "report.json", name


def answering(monkeypatch, function, seconds=None):
    """Workers call `function` on the first question in place of its check."""
    submit, first = manuscripts.Workers.submit, [True]

    def instead(self, packed, task, future, limit):
        if first and first.pop():
            packed = packed._replace(pickle=manuscripts.pickle.dumps(function[0]))
            limit = seconds or limit
            task = replace(task, arguments=function[1:], seconds=limit)
        submit(self, packed, task, future, limit)

    monkeypatch.setattr(manuscripts.Workers, "submit", instead)


def test_a_manuscript_with_no_readable_display(run):
    status, texts = run(f"{UNREAD}\n% ecoverify: ignore\n{RIGHT}")
    assert status == 3
    assert_said(texts, "No display of paper.tex could be read.")


def test_an_unread_manuscript_is_not_hidden_by_a_sound_one(run):
    Path("other.tex").write_text(RIGHT)
    assert run(UNREAD, "other.tex")[0] == 3


@pytest.mark.parametrize(
    ("function", "cause"),
    [((int, "x"), "ValueError"), ((os._exit, 9), "its worker died (exit status 9)")],
)
@pytest.mark.parametrize(("other", "expected"), [(RIGHT.replace("a", "c"), 3), (SLIP, 1)])
def test_a_crash_is_counted_and_the_rest_is_checked(run, monkeypatch, function, cause, other, expected):
    answering(monkeypatch, function)
    status, texts = run(f"{RIGHT}\n{other}")
    assert status == expected
    assert_said(texts, "The check of 1 step crashed.")
    assert f"paper.tex:1: The check crashed: {cause}" in texts["terminal"]
    first, second = json.loads(texts["report.json"])["displays"]
    assert (first["steps"][0]["unfinished"], second["status"] in ("holds", "slip")) == ("crashed", True)


@pytest.mark.slow
@pytest.mark.parametrize("function", [(exec, "while True: pass", {}), (sum, range(10**15))])
def test_a_step_past_its_own_limit_is_open_and_no_crash(run, monkeypatch, function):
    answering(monkeypatch, function, seconds=0.05)
    # No later check confirms this step, as one would plain algebra.
    status, texts = run(rf"Hence \[ \sum_{{k=1}}^n k = n(n + 1)/2 \] {RIGHT}")
    assert [each["status"] for each in json.loads(texts["report.json"])["displays"]] == ["open", "holds"]
    assert (status, "crash" in texts["terminal"]) == (0, False)


def test_steps_that_are_cut_off_are_counted(run, monkeypatch):
    answering(monkeypatch, (time.sleep, 600))
    status, texts = run(f"{RIGHT}\n{SLIP}", "--max-time", "0.5")
    assert status == 3
    assert_said(texts, "max-time cut off 3 steps.")


@pytest.mark.slow
def test_claims_that_hang_leave_time_for_the_steps(run):
    Path("model.py").write_text("import time\ndef draw(rng):\n    time.sleep(600)")
    claim = '[[claim]]\nid = "c{}"\nsimulator = "model.py:draw"\nequation = "y = 1"\n'
    Path("claims.toml").write_text("".join(map(claim.format, range(8))))
    status, texts = run(SLIP, "claims.toml", "--max-time", "12")
    assert (status, "cut off" in texts["terminal"]) == (1, False)


@pytest.mark.slow
def test_steps_go_on_with_the_time_that_claims_leave(run, monkeypatch):
    answering(monkeypatch, (time.sleep, 600))
    Path("claims.toml").write_text('[[claim]]\nid = "sum"\nequation = "1 + 1 = 2"\n')
    advance, calls = manuscripts.ManuscriptCheck.advance, []

    def briefly_at_first(self, progress):
        calls.append(manuscripts.seconds_left())
        with time_limit(0.3 if len(calls) == 1 else calls[-1]):
            advance(self, progress)

    monkeypatch.setattr(manuscripts.ManuscriptCheck, "advance", briefly_at_first)
    assert run(RIGHT, "claims.toml", "--max-time", "200")[0] == 0
    assert calls[0] <= 100 < calls[1]


@pytest.mark.parametrize("kind", ["display", "file"])
@pytest.mark.parametrize("strict", [False, True])
def test_an_omission_is_named_in_every_report(run, monkeypatch, kind, strict):
    read, omitted = manuscripts.read_contents, (Omission(kind, Path("paper.tex"), 7, "lemma is left out."),)
    monkeypatch.setattr(manuscripts, "read_contents", lambda path: replace(read(path), omissions=omitted))
    status, texts = run(RIGHT, *["--strict"] * strict)
    assert (status, "No slip found" in texts["terminal"]) == (3 * strict, not strict)
    for name, text in texts.items():
        assert "lemma is left out." in text, name
        assert "passed over 1 display" in text or "1 input file" in text or name == "report.json", name
    (recorded,) = json.loads(texts["report.json"])["omissions"]
    assert recorded == {"kind": kind, "file": "paper.tex", "line": 7, "message": "lemma is left out."}


@pytest.mark.parametrize(
    ("text", "lenient", "strict"), [(RIGHT, 0, 0), (RIGHT + UNREAD, 0, 3), (SLIP + UNREAD, 1, 1)]
)
def test_strict_in_the_command_and_in_python(run, text, lenient, strict):
    assert (run(text)[0], run(text, "--strict")[0]) == (lenient, strict)
    runs = (check_all(manuscripts=["paper.tex"], strict=each, jobs=1) for each in (False, True))
    assert [each.exit_status for each in runs] == [lenient, strict]


def test_a_missing_input_is_named_without_the_folders_of_the_machine(run, tmp_path):
    far = (tmp_path / "far" / "lemma").as_posix()
    status, texts = run(rf"{RIGHT} \[ v = \input{{{far}}} \] \[ \input{{{far}}} \]", "--strict")
    assert status == 3
    for name in REPORTS:
        assert ("lemma" in texts[name], tmp_path.name in texts[name]) == (True, False), name


OTHER_SYSTEMS = {
    "early timers": "arm = signal.setitimer\nsignal.setitimer = lambda which, t, *_: arm(which, t and 1e-4)",
    "no timers": "del signal.setitimer, signal.SIGPROF, signal.SIGVTALRM, signal.SIGALRM",
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it imitates the others")
@pytest.mark.parametrize("system", OTHER_SYSTEMS)
def test_limits_need_no_timer(tmp_path, system):
    (tmp_path / "sitecustomize.py").write_text(f"import signal\n{OTHER_SYSTEMS[system]}")
    program = f"""
from ecoverify.verify.cli import main
from ecoverify.verify.processes.guard import LimitReached, guarded
try:
    guarded(sum, range(10**15), seconds=0.01)
except LimitReached:
    raise SystemExit(main(["run", {str(EXAMPLE)!r}, "--jobs", "1"]))
"""
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "capture_output": True}
    done = subprocess.run([sys.executable, "-c", program], text=True, timeout=300, **options)
    assert (done.returncode, done.stderr, "1 slip found" in done.stdout) == (1, "", True)


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGTERM")
def test_a_run_that_is_ended_as_a_worker_starts_prints_nothing():
    program = """
import os, signal
from ecoverify.verify.processes.worker import Worker
worker = Worker(None, "ecoverify.verify.processes")
os.kill(os.getpid(), signal.SIGTERM)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, "")


def test_a_display_with_a_checked_step_counts_as_read_and_its_unread_step_is_named(run):
    partly = "\\begin{align} (a + b)^2 &= a^2 + 2ab + b^2 \\\\\n &= \\unheardof{v} \\end{align}"
    status, texts = run(partly)
    assert status == 0
    assert not any("No display" in text for text in texts.values())
    assert 'paper.tex:2: Unknown command "\\unheardof"' in texts["terminal"]
    assert run(partly, "--strict")[0] == 3


def test_a_definition_before_an_unread_step_is_no_check(run):
    assert run(r"\begin{align} y &= a + b \\ &= \unheardof{v} \end{align}")[0] == 3
