import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ecoverify.verify.running import runner

A = "parameters = { a = [1, 2] }"
CLAIMS = {
    "true": f'equation = "a + a = 2*a"\n{A}',
    "false": f'equation = "a + a = 3*a"\n{A}',
    "misprint": f'equation = "a + a = 3*a"\nexpect = "fail"\n{A}',
    "mended": f'equation = "a + a = 2*a"\nexpect = "fail"\n{A}',
    "pole": f'equation = "a = 1/(a - a)"\nexpect = "fail"\n{A}',
    "undecided": 'equation = "y = 1"\ndata = "few.csv"',
    "unproven": 'equation = "y = 1"\ndata = "few.csv"\nexpect = "fail"',
}


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("ids", "status"),
    [
        ("true misprint", 0),
        ("true false", 1),
        ("mended", 1),
        ("undecided false", 1),
        ("false pole undecided", 2),
        ("true misprint undecided", 3),
        ("unproven", 3),
    ],
)
def test_exit_status(ecoverify, claim_file, ids, status):
    Path("few.csv").write_text("y\n" + "0.5\n1.5\n0.9\n1.1\n" * 16)
    claim_file(**{id: CLAIMS[id] for id in ids.split()})
    done = ecoverify("run claims.toml")
    assert (done.status, done.err) == (status, "")
    assert list(done.claims) == ids.split()
    assert files("reports/latest").keys() == {"index.html", "report.md", "junit.xml", "report.json"}


def test_targets_may_be_patterns_and_stand_between_options(ecoverify, claim_file):
    claim_file("one/a.toml", first=CLAIMS["true"])
    claim_file("one/b.toml", second=CLAIMS["true"])
    claim_file("c.toml", third=CLAIMS["true"])
    done = ecoverify("run c.toml --out there 'one/*.toml' ./one/a.toml --seed 4")
    assert list(done.claims) == ["third", "first", "second"]
    assert json.loads(Path("there/report.json").read_text())["seed"] == 4
    assert list(ecoverify("run '**/*.toml' --only '*d'").claims) == ["third", "second"]


def test_a_simulator_that_raises_is_an_error_while_the_others_run(ecoverify, claim_file, tmp_path):
    claim_file(crash=f'simulator = "own.py:fragile"\nequation = "y = 1"\n{A}', true=CLAIMS["true"])
    done = ecoverify("run claims.toml")
    assert done.status == 2
    assert [claim["verdict"] for claim in done.claims.values()] == ["error", "pass"]
    assert all(part in done.claims["crash"]["reason"] for part in ("a=2", "ZeroDivisionError", "own.py:"))
    assert "Traceback" not in done.out + done.err
    assert not any(str(tmp_path).encode() in text for text in files("reports/latest").values())


@pytest.mark.parametrize("stage", ["prepare_claim", "judge"])
def test_a_fault_of_our_own_in_one_claim_is_an_error_too(ecoverify, claim_file, monkeypatch, stage):
    real = getattr(runner, stage)

    def faulty(item, *rest):
        return {}["key"] if getattr(item, "claim", item).id == "misprint" else real(item, *rest)

    monkeypatch.setattr(runner, stage, faulty)
    claim_file(misprint=CLAIMS["misprint"], true=CLAIMS["true"])
    done = ecoverify("run claims.toml")
    assert done.status == 2
    assert [claim["verdict"] for claim in done.claims.values()] == ["error", "pass"]
    assert "KeyError" in done.claims["misprint"]["reason"]


def test_a_crash_outside_any_claim_is_not_mistaken_for_a_verdict(ecoverify, claim_file, monkeypatch):
    monkeypatch.setattr(runner, "run_ready", lambda *arguments: 1 / 0)
    claim_file(true=CLAIMS["true"])
    done = ecoverify("run claims.toml")
    assert done.status == 2
    assert "crashed: ZeroDivisionError" in done.err
    assert "Traceback" not in done.err
    monkeypatch.setenv("ECOVERIFY_TRACEBACK", "1")
    assert "Traceback" in ecoverify("run claims.toml").err


@pytest.mark.slow
def test_the_replay_command_gives_the_same_points(ecoverify, claim_file):
    wrong = (
        'model = "lv-linear"\nequation = "mean = exp(mu)"\nparameters = { S = 8, sigma = 0.05, mu = [1, 2] }'
    )
    claim_file("my paper/it's.toml", **{"-[x] *": wrong, "other": CLAIMS["true"]})
    target = shlex.quote(str(Path("my paper/it's.toml").resolve()))
    first = ecoverify(f"run {target} --seed 3 --alpha 0.01").claims["-[x] *"]
    assert first["verdict"] == "fail"
    replay = first["replay"].removeprefix("ecoverify ")
    (again,) = ecoverify(f"{replay} --no-cache").claims.values()
    assert (again["points"], again["reason"], again["replay"]) == (
        first["points"],
        first["reason"],
        first["replay"],
    )
    (other,) = ecoverify(f"{replay} --seed 4").claims.values()
    assert other["points"] != first["points"]


SLOW = """
import pathlib, time

def draw(rng, a):
    if a == 2:
        pathlib.Path(__file__).with_name("begun").touch()
        time.sleep(600)
    return {"y": a + 0.01 * rng.standard_normal()}
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_leaves_the_previous_report_whole(ecoverify, claim_file, jobs):
    claim_file(true=CLAIMS["true"])
    ecoverify("run claims.toml")
    before = files("reports/latest")
    Path("slow.py").write_text(SLOW)
    claim_file(false=CLAIMS["false"], slow=f'simulator = "slow.py:draw"\nequation = "y = a"\n{A}')
    # A test run in the background inherits an ignored SIGINT.
    program = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    program += "from ecoverify.verify.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "run", "claims.toml", "--jobs", jobs]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            deadline = time.monotonic() + 300
            while not Path("begun").exists():
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            os.killpg(process.pid, signal.SIGINT)
            # The pipe closes only when every worker is gone too.
            error = process.communicate(timeout=120)[1]
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, error) == (130, "Interrupted. Any previous report is unchanged.\n")
    assert files("reports/latest") == before


PAPER = r"""\documentclass{article}
\newcommand{\yield}{\bar{Y}}
\begin{document}
\input{results}
\end{document}
"""
RESULTS = r"""\begin{align}
  \yield &= a %s a^2, \label{eq:yield} \\
  b &= 1 \label{eq:other}
\end{align}
\begin{equation} a + a = 2a, \qquad a a = a^2. \label{eq:pair} \end{equation}
"""


@pytest.mark.slow
def test_editing_the_manuscript_changes_the_verdict(ecoverify, claim_file, monkeypatch):
    keys = "tex = 'paper.tex'\nparameters = { a = { min = 0.5, max = 3 } }\n"
    simulated = "label = 'eq:yield'\nsimulator = 'own.py:draw'\nsymbols = { '\\yield' = 'y' }"
    claim_file(mean=keys + simulated, square=keys + "label = 'eq:pair#2'")
    Path("paper.tex").write_text(PAPER)
    Path("results.tex").write_text(RESULTS % "-")
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.delenv("GITHUB_WORKSPACE", raising=False)
    done = ecoverify("run claims.toml")
    assert done.status == 1
    assert "FAIL  mean  results.tex:2" in done.out
    assert "::error file=results.tex,line=2,title=FAIL mean::" in done.out
    repair = done.claims["mean"]["suggestions"][0]
    assert repair["equation"] == "y = a + a^2"
    assert repair["latex"].startswith(r"\bar{Y} = ")
    report = json.loads(Path("reports/latest/report.json").read_text())
    assert report["unchecked"] == [{"label": "eq:other", "file": "results.tex", "line": 3}]
    marks = Path("reports/latest/verdicts.tex").read_text()
    assert r"\ecov@verdict{eq:yield}{fail}" in marks
    assert r"\ecov@verdict{eq:pair}{pass}" in marks
    Path("results.tex").write_text(RESULTS % "+")
    assert ecoverify("run claims.toml").status == 0
    assert r"\ecov@verdict{eq:yield}{pass}" in Path("reports/latest/verdicts.tex").read_text()
