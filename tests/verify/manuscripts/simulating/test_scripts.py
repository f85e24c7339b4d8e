"""Superscripts that label a fixed point, and subscripts that are the value of a count."""

import pytest

HOSTS = r"""
The fractions of susceptible and infected hosts obey
\begin{align} \dot S &= \mu(1-p) - \beta S I - \mu S, \\ \dot I &= \beta S I - (\gamma + \mu) I . \end{align}
"""
AT = {"beta": 2.2, "gamma": 0.8, "mu": 0.15, "p": 0.2}
BIRTHS = r"""
Molecules are made and lost at random,
\[ \emptyset \xrightarrow{a} X, \qquad X \xrightarrow{b} \emptyset . \]
Let $n$ be the number of molecules.
"""
ENDEMIC = r"\frac{\gamma + \mu}{\beta}"


def statuses(steps):
    return [step.status for step in steps]


@pytest.mark.parametrize("label", ["0", "1", "{(0)}", "{(1)}", "{e}", "{ss}", "s", "2"])
def test_a_labelled_variable_is_a_fixed_point(simulated, label):
    text = HOSTS + rf"There is a disease-free equilibrium, at which \[ S^{label} = 1 - p . \]"
    assert statuses(simulated(text, **AT)) == ["holds"]


def test_a_wrong_labelled_value_is_a_slip(simulated):
    text = HOSTS + r"There is an equilibrium at \[ S^1 = \frac{\gamma - \mu}{\beta} . \]"
    assert statuses(simulated(text, **AT)) == ["slip"]


def test_a_square_stays_a_square(simulated):
    text = HOSTS + r"The endemic equilibrium satisfies \[ S^2 = RIGHT . \]"
    assert statuses(simulated(text.replace("RIGHT", rf"\left({ENDEMIC}\right)^2"), **AT)) == ["holds"]
    assert statuses(simulated(text.replace("RIGHT", ENDEMIC), **AT)) != ["holds"]


@pytest.mark.parametrize(
    "text",
    [
        r"We have \[ S^0 = 1 - p . \]",
        r"The correction to the equilibrium is \[ S^{(1)} = -p . \]",
        rf"The equilibria are related by \[ S^* = S^0 {ENDEMIC} \frac{{1}}{{1 - p}} . \]",
        r"The equilibria are related by \[ S^0 = S^* \frac{\beta (1 - p)}{\gamma + \mu} . \]",
    ],
)
def test_a_label_of_something_else_is_not_tested(simulated, text):
    assert simulated(HOSTS + text, **AT) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("P", "n"), ("p", "k"), (r"\pi", "n")])
def test_a_distribution_with_a_subscript_and_one_of_its_values(simulated, name, count):
    text = BIRTHS + (
        rf"The stationary distribution is \[ {name}_{count} = "
        rf"\frac{{(a/b)^{count}}}{{{count}!}} e^{{-a/b}} . \]"
        rf"Hence \[ {name}_0 = \exp(-a/b) . \]"
    )
    assert statuses(simulated(text, a=1.1, b=0.7)) == ["holds", "holds"]
    wrong = text.replace("{(a/b)", "{(b/a)")
    assert statuses(simulated(wrong, a=1.1, b=0.7))[0] == "slip"


def test_the_probability_of_none_needs_no_distribution(simulated):
    text = BIRTHS + r"The probability of finding no molecule is \[ P_0 = e^{-a/b} . \]"
    assert statuses(simulated(text, a=1.1, b=0.7)) == ["holds"]
    assert statuses(simulated(text.replace("-a/b", "-b/a"), a=1.1, b=0.7)) == ["slip"]


@pytest.mark.slow
def test_another_numbered_probability_is_no_slip(simulated):
    text = BIRTHS + r"The probability that a birth comes first is \[ p_1 = \frac{a}{a + b} . \]"
    assert "slip" not in statuses(simulated(text, a=1.1, b=0.7))
