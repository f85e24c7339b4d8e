import inspect
import json
import re
import sys
import time
from dataclasses import fields, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from ecoverify import verify
from ecoverify.verify import Claim, EcoverifyError, assert_holds, check, check_all, write_report
from ecoverify.verify.inputs.manuscript import reader as manuscript

TRUE = Claim(id="true", equation="a + a = 2*a", parameters={"a": [1, 2]})
FALSE = replace(TRUE, id="false", equation="a + a = 3*a")


def test_the_public_names():
    names = """Claim EcoverifyError Paper Result Run StatedModel Sweep assert_holds check check_all derive
        load_claims load_models mean simulate var write_report"""
    assert dir(verify) == names.split()
    assert all(getattr(verify, name).__name__ == name for name in names.split())
    assert not hasattr(verify, "judge")


def test_the_keys_of_a_claim():
    keys = """id title source note equation latex tex label symbols model simulator depends data encoding
        decimal parameters size sizes power where unknowns system assume observable branch statistic over
        draws controls rtol atol expect functions derivation origin"""
    assert {field.name for field in fields(Claim)} >= set(keys.split())


@pytest.mark.parametrize(
    ("function", "more"),
    [
        (check, {"family": 1}),
        (
            check_all,
            {
                "family": None,
                "papers": (),
                "manuscripts": (),
                "strict": False,
                "simulate": False,
                "at": None,
                "baseline": None,
            },
        ),
    ],
)
def test_the_options_and_their_defaults(function, more):
    _, *options = inspect.signature(function).parameters.values()
    usual = {"seed": 0, "alpha": 1e-3, "profile": "quick", "jobs": None, "cache": True, "scheduler": None}
    usual |= {"max_time": None, "only": None, "out": None, "progress": True, "hypothesis": None}
    assert {option.name: option.default for option in options} == usual | more
    assert all(option.kind is option.KEYWORD_ONLY for option in options)


def test_the_manual_names_every_key_and_option(root):
    from ecoverify.verify.cli.arguments import _parser

    manual = "".join(page.read_text("utf-8") for page in (root / "docs" / "reference").iterdir())
    commands = _parser()._subparsers._group_actions[0].choices
    flags = {flag for command in commands.values() for flag in command._option_string_actions} - {"-h"}
    names = [*(field.name for field in fields(Claim)), *flags, *verify.__all__]
    names += [f"ecoverify {command}" for command in commands]
    assert [name for name in names if f"`{name}" not in manual] == []


def test_sympy_stands_in_for_text():
    mean, mu, S, s = sp.symbols("mean mu S s")
    parameters = {"S": np.int64(8), "sigma": 0.02, "mu": np.array([0.5, 1.0])}
    claim = Claim(
        id="mean",
        model="lv-linear",
        equation=sp.Eq(mean, 1 / (1 + s)),
        where={"s": mu * (S - 1) / S},
        assume=[mu > 0.7],
        parameters=parameters,
    )
    result = check(claim, jobs=1)
    assert result.verdict == "pass"
    assert [point.predicted for point in result.points] == [pytest.approx(8 / 15)]
    assert check(replace(claim, where={"s": mu}), jobs=1).verdict == "fail"


def test_a_local_function_is_a_simulator():
    slope = 3

    def line(rng, a):
        return {"y": slope * a + 0.01 * rng.standard_normal()}

    claim = Claim(id="line", simulator=line, equation="y = 3*a", parameters={"a": [1, 2]})
    result = assert_holds(claim, jobs=1, seed=2)
    assert result.replay == "check(claim, seed=2)"
    assert "the simulator line" in result._repr_html_()


def test_python_takes_the_targets_and_options_of_the_command(tmp_path):
    file = tmp_path / "a.claims.toml"
    file.write_text("".join(f'[[claim]]\nid = "by{k}"\nequation = "1 + 1 = {k}"\n' for k in (2, 3)))
    assert check(file, only="by3", out=tmp_path / "out").verdict == "fail"
    assert json.loads((tmp_path / "out" / "report.json").read_text())["claims"][0]["id"] == "by3"
    assert [result.verdict for result in check_all([TRUE, str(file)]).results] == ["pass", "pass", "fail"]


def slow(rng):
    time.sleep(0.02)
    return {"x": 1 + rng.standard_normal()}


@pytest.mark.slow
def test_a_long_check_shows_progress_in_a_notebook_and_ends_at_its_time(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda data, raw: shown.append(data["text/plain"]))
    ipython = SimpleNamespace(display=lambda data, raw, display_id: handle.update(data, raw) or handle)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    result = check(Claim(id="slow", simulator=slow, equation="x = 1"), max_time=4, jobs=1)
    assert result.verdict == "inconclusive" and "max-time" in result.reason
    assert re.match(r"0/1  \d+ s  slow", shown[0]) and shown[-1] == ""


def test_assert_holds_explains_a_failure():
    with pytest.raises(AssertionError, match=r"FAIL  false\n  a \+ a = 3\*a\n  At a = 1"):
        assert_holds(FALSE)
    assert assert_holds(replace(FALSE, expect="fail")).verdict == "fail"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: check(replace(TRUE, equation="a = b")), 'claim "true": unknown name "b"'),
        (lambda: check(replace(TRUE, equation=sp.Symbol("a") == 1)), "give a bool"),
        (lambda: check(replace(TRUE, id=3)), "must be text"),
        (lambda: check({"id": "a"}), "expected a Claim"),
        (lambda: check("claims.toml"), "claims.toml: "),
        (lambda: check("lechon.*"), "is not one claim"),
        (lambda: check(TRUE, max_time="5"), "must be a number of seconds"),
        (lambda: check_all([TRUE, FALSE], family=1), "fewer than the 2 claims"),
        (lambda: check(TRUE, profile="thorogh"), 'Did you mean "thorough"'),
        (lambda: check_all([]), "an empty run is never a success"),
        (lambda: check_all([TRUE, TRUE]), "two claims have this id"),
    ],
)
def test_bad_input_raises_the_root_exception(call, cause):
    with pytest.raises(EcoverifyError, match=cause):
        call()


def test_results_display_as_text_and_in_a_notebook(tmp_path):
    run = check_all(iter([TRUE, replace(FALSE, title="<b>")]))
    assert repr(run) == "<Run of 2 claims: 1 failed, 1 passed>"
    assert repr(run.results) == "(<Result 'true': PASS>, <Result 'false': FAIL>)"
    assert str(run) == f"PASS  true\n{run.results[1]}\n2 claims: 1 failed, 1 passed."
    html = run._repr_html_()
    assert (html.count("<style>"), html.count("<details open>"), html.count("<details>")) == (1, 1, 1)
    assert "<math" in html and "&lt;b&gt;" in html
    write_report(run, str(tmp_path / "out"))
    assert json.loads((tmp_path / "out" / "report.json").read_text())["exit_status"] == 1


def example(page):
    """Runs the first Python on a page of the manual, and returns what it defines."""
    code, *_ = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
    exec(code, names := {"__name__": "__main__"})
    return names


@pytest.mark.slow
def test_the_python_in_the_manual_runs(root, monkeypatch):
    monkeypatch.setattr(verify, "check", partial(check, jobs=1))
    monkeypatch.setattr(verify, "assert_holds", partial(assert_holds, jobs=1))
    assert example(root / "docs" / "python.md")["result"].verdict == "pass"
    example(root / "docs" / "ci.md")["test_mean_abundance"]()


def test_a_manuscript_is_read_once_for_all_its_claims(tmp_path, monkeypatch):
    read, real = [], manuscript.read_manuscript
    monkeypatch.setattr(manuscript, "read_manuscript", lambda *given: read.append(given) or real(*given))
    (tmp_path / "paper.tex").write_text(r"\begin{equation} a = a \label{a} \end{equation}")
    claim = replace(TRUE, equation=None, tex=tmp_path / "paper.tex", label="a")
    assert check_all([claim, replace(claim, id="again")]).exit_status == 0
    assert len(read) == 1


def noisy_line(rng, a, b):
    return {"y": a * b + 0.01 * rng.standard_normal()}


def test_a_result_is_a_plot_a_table_and_a_report(tmp_path):
    parameters = {"a": [1, 2, 3], "b": [1, 2]}
    result = check(
        Claim(id="line", simulator=noisy_line, equation="y = a*b", parameters=parameters), seed=3, jobs=1
    )
    frame = result.to_pandas()
    assert len(frame) == 6 and (frame.predicted == frame.a * frame.b).all()
    assert ((frame.low < frame.measured) & (frame.measured < frame.high)).all()
    ax = Figure().subplots()
    assert result.plot(ax, over="a") is ax
    drawn = {bars.get_label(): bars.lines[0].get_ydata().tolist() for bars in ax.containers}
    assert drawn == {f"$b$ = {b}": frame.measured[frame.b == b].tolist() for b in (1, 2)}
    with pytest.raises(EcoverifyError, match='no parameter "c"'):
        result.plot(ax, over="c")
    write_report(result, tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["seed"], report["claims"][0]["verdict"]) == (3, "pass")


def test_a_table_without_pandas_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(EcoverifyError, match=r"ecoverify\[tables\]"):
        check(TRUE).to_pandas()
