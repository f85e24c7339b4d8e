import json
import subprocess
import sys

import pytest

from ecoverify.verify import Claim, check
from ecoverify.verify.checking.session import check_session

CLAIM = '[[claim]]\nid = "{}"\nequation = "{}"\nparameters = {{ a = [1, 2] }}\n{}\n'


def run_pytest(folder, *options):
    command = [sys.executable, "-m", "pytest", "-q", "-rA", "-p", "no:hypothesispytest", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def project(tmp_path):
    first = CLAIM.format("true", "a + a = 2*a", "") + CLAIM.format("false", "a + a = 3*a", "")
    (tmp_path / "first.claims.toml").write_text(first)
    second = CLAIM.format("misprint", "a = -a", 'expect = "fail"') + CLAIM.format("typo", "a = aa1", "")
    (tmp_path / "second.claims.toml").write_text(second)
    (tmp_path / "other.toml").write_text("not = [claims")
    return tmp_path


@pytest.mark.slow
def test_each_claim_is_a_test_and_only_the_expected_verdict_passes(project):
    (project / "coin.py").write_text("def draw(rng, a):\n    return {'x': a + rng.standard_normal()}\n")
    undecided = CLAIM.format("noisy", "x = a", 'simulator = "coin.py:draw"\ndraws = { max = 64 }')
    (project / "third.claims.toml").write_text(undecided)
    output = run_pytest(project, "--ecoverify-jobs=1").stdout
    assert "3 failed, 2 passed" in output
    for expected in ("PASSED first.claims.toml::true", "PASSED second.claims.toml::misprint"):
        assert expected in output
    for expected in ("FAIL  false  first.claims.toml:8", "INCONCLUSIVE  noisy", 'unknown name "aa1"'):
        assert expected in output
    assert "runner.py" not in output


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("-n", "1")])
def test_the_budget_is_shared_with_the_claims_that_were_deselected(project, options):
    output = run_pytest(project, "-k", "false", "--ecoverify-seed=5", *options).stdout
    assert "--only=false --seed 5 --family 4" in output


@pytest.mark.slow
def test_a_bad_file_is_a_collection_error_with_no_traceback(tmp_path):
    (tmp_path / "bad.claims.toml").write_text('[[claim]]\nid = "a"\nequatoin = "a = a"\n')
    done = run_pytest(tmp_path)
    assert done.returncode == pytest.ExitCode.INTERRUPTED
    assert "bad.claims.toml:3" in done.stdout
    assert 'Did you mean "equation"' in done.stdout
    assert ".py" not in done.stdout


@pytest.mark.slow
def test_a_project_with_no_claims_imports_nothing_heavy(tmp_path):
    (tmp_path / "test_light.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'ecoverify.verify.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'sympy', 'rich', 'ecoverify.verify.claim'} & sys.modules.keys()\n"
    )
    assert "1 passed" in run_pytest(tmp_path).stdout


@pytest.mark.slow
def test_what_was_not_read_fails_if_it_is_everything_or_under_strict(tmp_path):
    unread = "$$ u = \\unheardof{v} $$\n"
    (tmp_path / "part.ltx").write_text(unread + "$$ (a + b)^2 = a^2 + 2ab + b^2 $$")
    (tmp_path / "none.markdown").write_text(unread)
    files = ("part.ltx", "none.markdown", "--ecoverify-jobs=1")
    output = run_pytest(tmp_path, *files).stdout
    assert "1 failed, 1 passed, 1 skipped" in output
    assert "No display of none.markdown could be read." in output
    assert "2 failed, 1 passed" in run_pytest(tmp_path, *files, "--ecoverify-strict").stdout


TESTS = """
import pytest
from ecoverify.verify import Claim, assert_holds

@pytest.mark.parametrize("slope", [1, 2])
def test_line(slope):
    draw = lambda rng, a: {"y": a + 0.01 * rng.standard_normal()}
    keys = {"parameters": {"a": 1}, "draws": {"min": 64}}
    assert_holds(Claim(id="line", simulator=draw, equation=f"y = {slope}*a", **keys), jobs=1)
"""


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("-n", "2")])
def test_the_report_has_all_that_the_tests_checked(project, options):
    (project / "test_line.py").write_text(TESTS)
    assert "index.html" in run_pytest(project, "--ecoverify-report", "out", *options).stdout
    report = json.loads((project / "out" / "report.json").read_text())
    verdicts = "true pass, false fail, misprint fail, typo error, line pass, line#2 fail"
    assert ", ".join(f"{claim['id']} {claim['verdict']}" for claim in report["claims"]) == verdicts
    assert report["alpha"] == pytest.approx(0.003)


@pytest.mark.slow
def test_checks_share_a_simulators_process_until_something_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import os\nopen('imports.log', 'a').write('.')\n"
    code += "def draw(rng):\n    return {{'x': {} + rng.random() / 99}}"

    def checked(value):
        claim = Claim(id="c", simulator="sim.py:draw", equation=f"x = {value}", draws={"min": 64})
        return check(claim, jobs=1, cache=False).verdict, len((tmp_path / "imports.log").read_text())

    (tmp_path / "sim.py").write_text(code.format(1))
    with check_session(is_reported=False):
        assert checked(1) == checked(1.001) == ("pass", 2)
        (tmp_path / "sim.py").write_text(code.format("float(os.environ.get('LEVEL', 2))"))
        assert checked(2) == ("pass", 4)
        monkeypatch.setenv("LEVEL", "3")
        assert checked(3) == ("pass", 6)
