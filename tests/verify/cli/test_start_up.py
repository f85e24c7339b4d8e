"""A command imports only the engines that its input needs, since loading is most of a small run."""

import subprocess
import sys

import pytest

CLAIM = """
[model.growth]
equations = ["x ~ uniform(0, 2*a)"]

[[claim]]
id = "mean"
model = "growth"
equation = "x = a"
parameters = { a = 1 }
rtol = 0.1
"""
LISTING = """
import sys
from ecoverify.verify.cli import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""
OF_MANUSCRIPTS = {"ecoverify.verify.manuscripts", "ecoverify.verify.steps", "markdown_it"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "unused"),
    [
        ("run a.toml", {"sympy", "matplotlib"}),
        ("simulate lv S=5 sigma=0.5 --draws 4", {"sympy", "hypothesis", "jinja2"}),
        ("derive tr(W^4)/n W=wigner(n)", {"hypothesis", "jinja2", "scipy.optimize"}),
    ],
)
def test_a_command_leaves_other_engines_unloaded(words, unused, tmp_path):
    (tmp_path / "a.toml").write_text(CLAIM)
    command = [sys.executable, "-c", LISTING, *words.split(), "--jobs", "1", "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not (unused | OF_MANUSCRIPTS) & {*done.stdout.splitlines()[-1].split()}
