"""Short papers that are right, and slips planted in them one at a time."""

from functools import cache
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.dynamics.judging import StatedResults
from ecoverify.verify.manuscripts.examination import examined
from ecoverify.verify.manuscripts.obligations import Answer
from ecoverify.verify.manuscripts.reasons import Open
from ecoverify.verify.report.displays import headline

PAPERS = Path(__file__).parent / "papers"


@cache
def computed(obligation):
    """Other checks find nothing, so that a status is this one's."""
    return obligation.check() if isinstance(obligation, StatedResults) else ()


def steps_of(path):
    return [step for display in examined(read_contents(path), computed).displays for step in display.steps]


def planted(tmp_path, name, old, new):
    """The steps of a paper with one change, and the line of that."""
    text = (PAPERS / name).read_text()
    assert text.count(old) == 1
    (path := tmp_path / name).write_text(text.replace(old, new))
    return steps_of(path), text[: text.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("name", "holding"),
    [
        ("brusselator.md", 5),
        ("chemostat.md", 6),
        ("closed.tex", 5),
        ("competition.tex", 8),
        ("epidemic.tex", 11),
        ("laser.tex", 8),
        ("lorenz.tex", 6),
        ("maps.tex", 4),
        ("network.tex", 5),
        ("neuron.tex", 8),
    ],
)
def test_right_results_hold(name, holding):
    statuses = [step.status for step in steps_of(PAPERS / name)]
    assert "slip" not in statuses
    assert statuses.count("holds") == holding


@pytest.mark.parametrize(
    ("name", "old", "new", "shown"),
    [
        ("chemostat.md", r"\bar s = \frac{K D}{m - D}", r"\bar s = \frac{m + K}{D^2}", "D*K/(m - D)"),
        ("chemostat.md", r"1 - \sqrt{\frac{K}{K + s_{in}}}", r"1 - \frac{K}{s_{in}}", "sqrt"),
        ("chemostat.md", "(z_0 - s_{in})", "z_0", "exp(-D*t)"),
        ("epidemic.tex", r"\frac{\beta}{\gamma + \mu}", r"\frac{\beta}{\gamma}", "beta/(gamma + mu)"),
        ("epidemic.tex", r"& -(\gamma + \mu) \\", r"& -\gamma \\", "row 1, column 2"),
        ("laser.tex", r"\frac{k f}{G}", r"\frac{f}{G}", "k*"),
        ("laser.tex", "r - b - a b", "r - a b", "change of variables"),
        ("laser.tex", r"- \frac{G p}{k} v", "- f v", "linearisation"),
        ("lorenz.tex", r"2 b \sigma (r - 1)", r"b \sigma (r - 1)", "characteristic polynomial"),
        ("lorenz.tex", r"(\sigma + b + 3)", r"(\sigma + b + 1)", "sigma + b + 3"),
        ("lorenz.tex", r"1) + \sqrt{(\sigma", r"1) - \sqrt{(\sigma", "an eigenvalue"),
        ("maps.tex", "r_c = 2", "r_c = 3", "which is 2"),
        ("maps.tex", "(1 - m)^t", "(1 - m)^{t - 1}", "(1 - m)^t"),
        ("network.tex", r"-\delta_{ij} + W", r"\delta_{ij} + W", "-kronecker(i, j)"),
        ("network.tex", r"e^{-k_e t} - e^{-k_a t}", r"e^{-k_e t} + e^{-k_a t}", "from its start"),
        ("neuron.tex", r"1 - v_0^2 & -1", r"1 - v_0/3 & -1", "1 - v_0^2 in row 1, column 1"),
        ("neuron.tex", r"w = \frac{v + a}{b}", r"w = b (v + a)", "nullcline"),
    ],
)
def test_a_slip_is_blamed_alone_and_put_right(tmp_path, name, old, new, shown):
    steps, line = planted(tmp_path, name, old, new)
    (slip,) = [step for step in steps if step.status == "slip"]
    assert slip.line == line
    assert shown in slip.reason


def test_a_result_that_follows_from_a_wrong_one_is_not_flagged(tmp_path):
    old = "\\frac{K D}{m - D} $$\n\nand\n\n$$ \\bar x = Y \\left( s_{in} - \\frac{K D}{m - D}"
    steps, line = planted(tmp_path, "chemostat.md", old, old.replace("m - D", "m + D"))
    assert [step.line for step in steps if step.status == "slip"] == [line]
    assert next(step.status for step in steps if step.line == line + 4) == "open"


LOGISTIC = r"The stock obeys \[ \dot x = r x (1 - x/K) - h x . \] "


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (r"Its equilibrium is \[ x^* = K (1 - h/r) . \]", "holds"),
        (r"Its equilibrium is \[ x^* = K (h + r^2) . \]", "slip"),
        (r"We note that \[ x_a = K (1 - h/r) . \]", "open"),
        (r"For $h = 0$ the equilibrium is \[ x^* = K . \]", "holds"),
        (r"In the absence of fishing the equilibrium is \[ x^* = K . \]", "open"),
        (r"Its equilibrium is \[ x^* = K (1 - \eta) . \]", "open"),
        (r"Its equilibrium is \[ x^* \approx K . \]", "open"),
        (r"A figure uses $K = 1$. Here is why. Its equilibrium is \[ x^* = 1 - h/r . \]", "open"),
        (r"Now fishing stops: there is no catch. All is calm. Its equilibrium is \[ x^* = K . \]", "open"),
        (
            r"For a stock that is fished in two seasons, the equilibrium is \[ x^* = K (1 - 2 h/r) . \]",
            "open",
        ),
        (r"It settles at $x^* = K (1 + h/r)$. There the eigenvalue is \[ \lambda = -r x^* / K . \]", "holds"),
        (r"Let $V = x^2$. Then \[ \dot V = 2 x^2 (r - h - r x / K) . \]", "holds"),
        (r"Let $V(x) = x^2$. Then \[ \dot V = 2 x^2 (r + h - r x / K) . \]", "slip"),
        (r"With $u = 1/x$ we have \[ \dot u = (h - r) u + r/K . \]", "holds"),
        (r"At the positive equilibrium instead, the eigenvalue is \[ \lambda = h + r . \]", "slip"),
        (r"We define the scale \[ L = K h . \]", "given"),
        (r"With noise, the variance is \[ V = D/(r - h) . \]", "open"),
        (r"The variance is \[ V = \langle x^2 \rangle - \langle x \rangle^2 . \]", "given"),
    ],
)
def test_words_propose_and_mathematics_decides(result_of, text, status):
    assert result_of(LOGISTIC + text, computed).displays[-1].status == status


def test_a_curve_of_fixed_points_confirms_nothing(result_of):
    text = r"""Hosts obey \[ \dot S = -\beta S I, \qquad \dot I = \beta S I - \gamma I . \]
    The equilibrium is \[ S^* = \gamma^2 / \beta . \]"""
    assert result_of(text, computed).displays[-1].status == "open"


def test_the_summary_counts_results(result_of):
    text = r"Its equilibrium is \[ x^* = K (1 - h/r) . \] With noise, the variance is \[ V = D/(r - h) . \]"
    assert headline(result_of(LOGISTIC + text).displays).endswith(
        "Of 2 stated results, 1 was checked and 1 was not."
    )


def test_a_paper_with_no_result_pays_nothing(result_of):
    asked = []
    result_of(r"Expanding, \[ (a + b)^2 = a^2 + 2 a b + b^2 . \]", lambda each: asked.append(each) or ())
    assert not any(isinstance(each, StatedResults) for each in asked)


def test_a_check_that_is_cut_off_undoes_no_other(result_of):
    def checking(obligation):
        is_shared = isinstance(obligation, StatedResults)
        return Answer(link=0, verdict="cut off", reason=Open.CUT_OFF) if is_shared else obligation.check()

    text = r"Its equilibrium is \[ x^* = K (h + r^2) . \] Also \[ (a + b)^2 = a^2 + 2 a b + b^2 . \]"
    assert [each.status for each in result_of(LOGISTIC + text, checking).displays[1:]] == ["open", "holds"]


def test_a_coordinate_of_another_fixed_point_does_not_hold(tmp_path):
    steps, line = planted(tmp_path, "epidemic.tex", r"S^* = \frac{1}{R_0}", "S^* = 1")
    assert [step.status for step in steps if step.line == line] == ["open", "holds", "holds"]


def test_an_initial_value_after_a_sentence_about_equilibrium_is_no_fixed_point(tmp_path):
    (path := tmp_path / "paper.tex").write_text(
        r"The occupancy obeys \[ \frac{dp}{dt} = c p (1 - p) - m p . \] "
        r"Its equilibrium is \[ p^* = 1 - m/c . \] From an initial occupancy $p_0$ the approach is "
        r"\[ p(t) = \frac{p^*}{1 + (p^*/p_0 - 1) e^{-c p^* t}} . \]"
    )
    assert steps_of(path)[-1].status == "holds"
