"""A failed simulator's own text is shown in the terminal, and stays out of every report."""

import subprocess
import sys

import pytest

SECRET = "hunter2"
FUNCTION = 'simulator = "model.py:draw"'
PROGRAM = f"command = ['{sys.executable}', '-S', 'model.py', '{{seed}}', '{{count}}', '{{a}}']"
FAULTS = {
    "in the trial": (FUNCTION, "def draw(rng, a):\n    raise KeyError(KEY)", "model.py:3: KeyError"),
    "at a later point": (
        FUNCTION,
        "def draw(rng, a):\n    return {'y': float(KEY) if a == 2 else rng.normal(a, 0.01)}",
        "model.py:3: ValueError",
    ),
    "on import": (FUNCTION, "open(KEY)", "model.py:2: FileNotFoundError"),
    "by exiting": (FUNCTION, "raise SystemExit(KEY)", "model.py:2: it called sys.exit"),
    "on standard error": (PROGRAM, "raise SystemExit(KEY)", "ended with exit status 1"),
}


def write(project, source, code):
    project.write("model.py", f"KEY = '{SECRET}'\n{code}\n")
    claim = f'[[claim]]\nid = "own"\n{source}\nequation = "y = a"\nparameters = {{ a = [1, 2, 3] }}\n'
    project.write("claims.toml", claim)


def reports(project):
    return {file.name: file.read_text() for file in (project.path / "out").iterdir()}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_report_gets_the_type_and_the_line(project, capsys, fault):
    source, code, cause = FAULTS[fault]
    write(project, source, code)
    assert project.run("--jobs", "1") == 2
    assert SECRET in capsys.readouterr().out
    texts = reports(project)
    assert cause in texts["report.json"] and cause in texts["junit.xml"]
    assert not [name for name, text in texts.items() if SECRET in text]


@pytest.mark.parametrize(
    ("source", "code"),
    [(FUNCTION, "def draw(rng, a):\n    return KEY"), (PROGRAM, "print('y', 1, 2, f'{KEY},3,4', sep='\\n')")],
)
def test_text_in_place_of_a_draw_is_not_quoted(project, source, code):
    write(project, source, code)
    assert project.run("--jobs", "1") == 2
    assert not [name for name, text in reports(project).items() if SECRET in text]


def test_a_prompt_and_a_notebook_show_it(project):
    write(project, *FAULTS["in the trial"][:2])
    result = project.check()
    assert SECRET in str(result) and SECRET in result._repr_html_()


@pytest.mark.slow
def test_pytest_shows_it_and_keeps_it_out_of_its_junit_file(project):
    write(project, *FAULTS["in the trial"][:2])
    (project.path / "claims.toml").rename(project.path / "own.claims.toml")
    command = [sys.executable, "-m", "pytest", "--junitxml=junit.xml", "--ecoverify-jobs=1"]
    assert SECRET in subprocess.run(command, cwd=project.path, capture_output=True, text=True).stdout
    junit = (project.path / "junit.xml").read_text()
    assert "KeyError" in junit and SECRET not in junit
