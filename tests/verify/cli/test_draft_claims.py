import re
from pathlib import Path

import pytest

from ecoverify.verify import load_claims

PAPER = r"""\documentclass{article}\newcommand{\avg}[1]{\langle #1 \rangle}\begin{document}
Let the steps be independent, and define the position as
\begin{equation} X = \sum_{i=1}^n s_i \label{eq:position}\end{equation}
We define the spread as
\begin{equation} D = \sigma_s^2 / 2 \label{eq:definition}\end{equation}
The couplings have
\begin{equation} \avg{A_{ij}} = \mu / n \label{eq:ensemble}\end{equation}
Plain algebra gives
\begin{equation} (a + b)^2 = a^2 + 2ab + b^2 \label{eq:algebra}\end{equation}
The walk spreads as
\begin{equation} \avg{X^2} = n \sigma_s^2 \label{eq:spread}\end{equation}
The fraction of time that it spends above zero is
\[ \bar{\phi} \approx 1/2 \]
\begin{align} \operatorname{Var}(Y) &= 2 n \label{eq:first}\\
p(t) &\propto t^{-1/2} \label{eq:second}\end{align}
\end{document}
"""
MODEL = """
def spread(rng, n, sigma_s):
    return {"%s": rng.normal(0, sigma_s * n**0.5) ** 2}
"""


def uncommented(file):
    drafts = file.read_text().partition("\n\n")[2]
    file.write_text(re.sub("(?m)^# ", "", drafts))
    return {claim.id: claim for claim in load_claims(file)}


@pytest.mark.slow
def test_each_result_that_needs_a_simulation_gets_a_claim_that_can_be_run(ecoverify):
    Path("my paper").mkdir()
    Path("my paper/walk.tex").write_text(PAPER)
    done, file = ecoverify("init 'my paper/walk.tex'"), Path("my paper/walk.claims.toml")
    assert (done.status, "4 commented claims" in done.out) == (0, True)
    assert all(line.startswith("#") for line in file.read_text().splitlines() if line)
    claims = uncommented(file)
    assert [claim.label for claim in claims.values()] == ["eq:spread", "line:13", "eq:first", "eq:second"]
    assert claims["spread"].parameters == {"n": 1, "sigma_s": 1}
    Path("my paper/model.py").write_text(MODEL % tuple(claims["spread"].symbols.values()))
    assert ecoverify("run 'my paper/walk.claims.toml' --only spread").status == 0


def test_a_claim_file_is_never_overwritten(ecoverify):
    Path("walk.tex").write_text(PAPER)
    Path("walk.claims.toml").write_text("mine")
    done = ecoverify("init walk.tex")
    assert (done.status, "never overwrites" in done.err) == (2, True)
    assert Path("walk.claims.toml").read_text() == "mine"


@pytest.mark.parametrize(("text", "status"), [(None, 2), ("So $$(a + 1)^2 = a^2 + 2a + 1$$", 0)])
def test_a_paper_that_is_missing_or_needs_no_simulation(ecoverify, text, status):
    if text:
        Path("notes.md").write_text(text)
    assert ecoverify("init notes.md").status == status
    assert not Path("notes.md").is_dir()
    assert Path("notes.claims.toml").exists() == bool(text)


def test_the_outline_of_a_simulator_is_python_even_with_a_lambda(ecoverify):
    Path("walk.tex").write_text(r"The mean is \[ \langle X \rangle = a/\lambda \]")
    assert ecoverify("init walk.tex").status == 0
    (outline,) = re.findall(r"def .*", Path("walk.claims.toml").read_text())
    assert outline.startswith("def line_1(rng, a, **others)")
