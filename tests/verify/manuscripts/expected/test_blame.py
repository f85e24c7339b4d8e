"""What the author is shown, and which display is blamed."""

from pathlib import Path

import pytest

from ecoverify.verify.phrasing import words

REACTIONS = Path(__file__).with_name("papers").joinpath("reactions.tex").read_text()


def slips(result):
    return [step for display in result.displays for step in display.steps if step.status == "slip"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            r"Let \[ y = \frac{1}{1 + a x} . \] For small $x$, \[ y = 1 + (5 a - 7) x + O(x^2) . \]",
            "1 - a*x + O(x^2)",
        ),
        (
            r"It solves \[ G = \frac{1}{z - a G} . \] At large $z$, "
            r"\[ G = \frac{1}{z} + \frac{7 a + 5}{z^3} + O(z^{-5}) . \]",
            "a/z^3",
        ),
        (REACTIONS.replace(r"\frac{3 k}{\gamma}", r"\frac{k + 5 \gamma}{k}"), "3*k/gamma"),
        (REACTIONS.replace(r"2 k - \gamma \langle n \rangle", r"7 \gamma + 5 k"), "2*k - gamma*mean(n)"),
    ],
    ids=["series", "implicit series", "stationary moment", "moment equation"],
)
def test_the_right_expression_is_derived_where_no_edit_mends_it(text, shown, result_of):
    (slip,) = slips(result_of(text))
    assert shown in words(slip.why).partition("It should be")[2]


def test_values_that_follow_from_a_wrong_moment_equation_are_not_blamed(result_of):
    wrong = REACTIONS.replace("4 k + (", "2 k + (", 1).replace(r"\frac{3 k}{\gamma}", r"\frac{2 k}{\gamma}")
    assert [each.line for each in slips(result_of(wrong.replace(r"\frac{3}{2} .", "1 .")))] == [10]


def test_a_value_that_follows_from_a_wrong_value_is_not_blamed(result_of):
    wrong = REACTIONS.replace(r"\frac{3 k}{\gamma}", r"\frac{2 k}{\gamma}").replace(r"\frac{3}{2} .", "1 .")
    assert [each.line for each in slips(result_of(wrong))] == [13]


def test_a_self_consistent_equation_is_a_suspect(result_of):
    text = r"""We characterise the state by
\[ M = \frac1N \sum_{i=1}^N s_i , \qquad Q = \frac1N \sum_{i=1}^N s_i^2 . \]
The mean is
\[ M = h \chi \]
and the second moment satisfies
\[ Q = \chi^2 ( h^2 + \Delta + J^2 Q ) . \]
The polarisation $V = Q - M^2$ is therefore
\[ V = \frac{\chi^2 (\Delta^2 + J^2 M^2)}{1 - J^2\chi^2} . \]"""
    (slip,) = slips(result_of(text))
    assert 6 in [each.line for each in slip.suspects]
    assert 7 not in [each.line for each in slip.suspects]
