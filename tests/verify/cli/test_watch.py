import json
import os
import threading
import time
from pathlib import Path

import pytest

from ecoverify.verify.cli import watch
from ecoverify.verify.cli.saves import Saves
from ecoverify.verify.processes.pool import Workers
from ecoverify.verify.running import manuscripts, runner

PAPER = r"""\documentclass{article}\begin{document}
\begin{equation}(a + b)^2 = a^2 + 2ab + b^2\label{eq:square}\end{equation}
\input{part}
\end{document}
"""
PART = r"\[ (x + 1)(x - 1) = x^2 - 1 \]"


def edit(name, old, new):
    """As an editor that saves by renaming does, with the size and the time of writing unchanged."""
    file, swap = Path(name), Path(f".{name}.new")
    text = file.read_text()
    assert old in text
    swap.write_text(text.replace(old, new))
    os.utime(swap, ns=(file.stat().st_atime_ns, file.stat().st_mtime_ns))
    os.replace(swap, file)


@pytest.fixture
def watched(ecoverify, monkeypatch):
    """Makes one save after each check, and then presses Ctrl-C. Gives what each check printed and did."""

    def watched(targets, *saves, reports=False):
        pending, wait, work = list(saves), Saves.wait, [[]]

        def save_and_wait(self):
            if not pending:
                raise KeyboardInterrupt
            work.append([])
            pending.pop(0)()
            assert self.changed()
            return wait(self)

        def noting(function, name):
            return lambda first, *rest: work[-1].append(name(first)) or function(first, *rest)

        monkeypatch.setattr(Saves, "wait", save_and_wait)
        monkeypatch.setattr(runner, "judge", noting(runner.judge, lambda problem: problem.claim.id))
        counting = type("Counting", (Workers,), {"submit": noting(Workers.submit, lambda _: "step")})
        monkeypatch.setattr(manuscripts, "Workers", counting)
        if not reports:
            monkeypatch.setattr(watch._Reporter, "write", lambda self, run: None)
        done = ecoverify(f"run {targets} --watch")
        return done, done.out.split("Saved: "), work

    return watched


@pytest.mark.slow
def test_only_the_display_that_was_edited_is_checked_again(watched):
    Path("paper.tex").write_text(PAPER)
    Path("part.tex").write_text(PART)
    done, printed, work = watched(
        "paper.tex",
        lambda: edit("paper.tex", "2ab", "3ab"),
        lambda: edit("paper.tex", "\\begin{equation}", "\n\n\\begin{equation}"),
        lambda: edit("part.tex", "- 1 ", "+ 1 "),
        reports=True,
    )
    assert list(map(len, work)) == [2, 1, 0, 1]
    assert ["paper.tex:2:" in text for text in printed] == [False, True, False, False]
    assert "paper.tex:4:" in printed[2]
    assert "part.tex:1:" in printed[3]
    displays = json.loads(Path("reports/latest/report.json").read_text())["displays"]
    assert (done.status, [display["status"] for display in displays]) == (1, ["slip", "slip"])


def test_the_edited_display_of_a_long_paper_is_reported_first(watched):
    rows = (rf"Also \[ (z + {n})^2 = z^2 + {2 * n} z + {n * n} \]" for n in range(1, 22))
    Path("paper.tex").write_text("\n".join(rows))
    _, printed, _ = watched(
        "paper.tex", lambda: edit("paper.tex", "+ 6 z", "+ 7 z"), lambda: edit("paper.tex", "+ 7 z", "+ 6 z")
    )
    slip, mended = (text.splitlines() for text in printed[1:])
    assert slip[1] == slip[2] and slip[1].startswith("paper.tex:3: slip: the step holds with")
    assert mended[1] == "paper.tex:3: holds" and mended[2].startswith("No slip found")


@pytest.mark.slow
def test_a_claim_is_checked_again_when_anything_that_it_rests_on_changes(watched, claim_file):
    Path("paper.tex").write_text(PAPER.replace("\\input{part}", ""))
    Path("level.py").write_text("K = 1")
    Path("model.py").write_text("import level\ndraw = lambda rng: {'y': level.K + rng.normal(0, 0.01)}")
    Path("runs.csv").write_text("y\n" + "".join(f"1.00{k * k * 37 % 101:03}\n" for k in range(60)))
    claim_file(
        paper='tex = "paper.tex"\nlabel = "eq:square"\nparameters = { a = [1, 2], b = 3 }',
        own='simulator = "model.py:draw"\nequation = "y = 1"\ndraws = { min = 64 }',
        table='data = "runs.csv"\nequation = "y = 1.0"',
    )
    _, printed, work = watched(
        "claims.toml",
        lambda: edit("paper.tex", "\\begin{equation}", "Prose.\n\\begin{equation}"),
        lambda: edit("paper.tex", "2ab", "3ab"),
        lambda: edit("level.py", "1", "2"),
        lambda: edit("claims.toml", '"y = 1"', '"y = 2"'),
        lambda: edit("runs.csv", "1.00", "3.00"),
    )
    assert work == [["paper", "own", "table"], [], ["paper"], ["own"], ["own"], ["table"]]
    assert [text.count("FAIL ") for text in printed] == [0, 0, 1, 2, 1, 2]
    assert "FAIL  paper  paper.tex:3" in printed[2]


@pytest.mark.slow
def test_a_fault_is_printed_and_its_cure_is_seen(watched, claim_file):
    Path("model.py").write_text("import level\ndraw = lambda rng: {'y': level.K + rng.normal(0, 0.01)}")
    claim_file(own='simulator = "model.py:draw"\nequation = "y = 1"\ndraws = { min = 64 }')
    done, printed, _ = watched(
        "*.toml",
        lambda: Path("level.py").write_text("K = 1"),
        lambda: edit("claims.toml", "[[claim]]", "[[claim] "),
        lambda: edit("claims.toml", "[[claim] ", "[[claim]]"),
        lambda: claim_file("more.toml", more='equation = "1 + 1 = 2"'),
    )
    assert "No module named 'level'" in printed[0]
    assert [text.count("PASS") for text in printed] == [0, 1, 0, 1, 2]
    assert (done.status, done.err.startswith("claims.toml:1")) == (0, True)


def test_a_neighbour_of_a_python_file_of_claims_is_read_again(watched, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("watched_side.py").write_text("SIDE = 2")
    text = "import watched_side as w\nfrom ecoverify.verify import Claim\n"
    Path("mine.py").write_text(text + "claim = Claim(id='mine', equation=f'1 + 1 = {w.SIDE}')")
    _, printed, _ = watched("mine.py", lambda: edit("watched_side.py", "2", "3"))
    assert ["PASS" in printed[0], "FAIL" in printed[1]] == [True, True]


@pytest.mark.slow
def test_a_save_ends_the_draws_for_what_it_replaces(watched, claim_file):
    Path("model.py").write_text(
        "import pathlib, time\n"
        "def draw(rng):\n"
        "    draw.calls = getattr(draw, 'calls', 0) + 1\n"
        "    draw.calls < 50 or pathlib.Path('waiting').touch() or time.sleep(600)\n"
        "    return {'y': 1 + rng.normal(0, 0.01)}"
    )
    claim_file(own='simulator = "model.py:draw"\nequation = "y = 1"\ndraws = { min = 64 }')

    def save():
        while not Path("waiting").exists():
            time.sleep(0.02)
        edit("model.py", "< 50", "> 0")

    threading.Thread(target=save, daemon=True).start()
    _, printed, _ = watched("claims.toml", lambda: None)
    assert ["PASS" in text for text in printed] == [False, True]


@pytest.mark.parametrize("paper", [PAPER, r"\input{part}"])
def test_a_missing_input_is_seen_when_it_appears_in_a_new_folder(watched, paper):
    Path("paper.tex").write_text(paper.replace("{part}", "{new/deep/part}"))

    def create():
        Path("new/deep").mkdir(parents=True)
        Path("new/deep/part.tex").write_text(PART.replace("- 1 ", "+ 1 "))

    done, printed, _ = watched("paper.tex", create)
    assert (done.status, "part.tex:1: slip" in printed[1]) == (1, True)


@pytest.mark.parametrize("paper", [PAPER, r"\input{part}"])
def test_its_own_log_is_no_save(ecoverify, monkeypatch, capsys, paper):
    Path("paper.tex").write_text(paper)
    seen = []

    def log(self):
        Path("output.txt").write_text("".join(capsys.readouterr()))
        seen.append(self.changed())
        raise KeyboardInterrupt

    monkeypatch.setattr(Saves, "wait", log)
    monkeypatch.setattr(watch._Reporter, "write", lambda self, run: None)
    ecoverify("run paper.tex --watch")
    assert seen == [[]]


def test_with_nothing_to_watch_it_ends(ecoverify):
    done = ecoverify("run absent.tex --watch")
    assert (done.status, "absent.tex" in done.err) == (2, True)


@pytest.mark.parametrize("out", ["reports/latest", "."])
def test_its_own_report_is_no_save(ecoverify, monkeypatch, out):
    """The paper inputs the marks."""
    Path("paper.tex").write_text(
        PAPER.replace(r"\begin{document}", rf"\input{{{out}/verdicts}}\begin{{document}}")
    )
    ecoverify(f"run paper.tex --out {out}")
    seen = []

    def report_and_save(self):
        ecoverify(f"run paper.tex --out {out}")
        seen.append(self.changed())
        edit("paper.tex", "2ab", "3ab")
        seen.append(self.changed())
        raise KeyboardInterrupt

    monkeypatch.setattr(Saves, "wait", report_and_save)
    monkeypatch.setattr(watch._Reporter, "write", lambda self, run: None)
    ecoverify(f"run paper.tex --watch --out {out}")
    assert [[path.name for path in paths] for paths in seen] == [[], ["paper.tex"]]


def test_a_save_is_seen_by_its_event_and_a_wait_can_be_ended(tmp_path, monkeypatch):
    monkeypatch.setattr("ecoverify.verify.cli.saves._LOOK_MS", 600_000)
    paper, stop = tmp_path / "paper.tex", threading.Event()
    paper.write_text(PAPER)
    (saves := Saves([str(paper)], [])).restart()

    def save_until_seen():
        for _ in range(100):
            if stop.wait(0.3):
                return
            paper.write_text(PART)
        stop.set()

    (thread := threading.Thread(target=save_until_seen)).start()
    assert saves.wait_until(stop) == [paper]
    stop.set()
    thread.join()
    assert saves.wait_until(stop) == []
