"""A step is not confirmed by the result that it has to show, by a copy of itself, or by a slip."""

import pytest

LEMMA = r"\begin{lemma} It holds that \[ Z = \frac{a}{1 - b} \] \end{lemma}"
STATED = r"The mean time is \[ T = \frac{a + 2b}{c} . \] "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LEMMA + r"\begin{proof} From the recursion we find \[ Z = a + b Z \] \end{proof}", "open open"),
        (LEMMA + r"\begin{proof} Easy. \end{proof} Hence \[ Z^2 = \frac{a^2}{(1 - b)^2} \]", "open holds"),
        (
            LEMMA + r"\begin{proof} Take $n = 2$. \end{proof} \begin{lemma} Then $Y > 0$. \end{lemma}"
            r"\begin{proof} We find \[ Z = a + b Z \] \end{proof}",
            "open holds",
        ),
        (
            r"\begin{lemma} Let \[ Z = \frac{a}{1 - b} . \] Then $Z > a$. \end{lemma}"
            r"\begin{proof} We find \[ Z = a + b Z \] \end{proof}",
            "given holds",
        ),
        (STATED + r"To see this, sum over paths. We get \[ T = \frac{a}{c} + \frac{2b}{c} \]", "given given"),
        (STATED + r"\section{Appendix} Thus \[ T = \frac{a}{c} + \frac{2b}{c} \]", "given given"),
        (STATED + r"Recall that \[ \frac{2b + a}{c} = T \]", "given given"),
        (LEMMA + r"\section{Proof of the lemma} We reach \[ Z = a + b Z \]", "open open"),
        (r"We claim that \[ V = \frac{a}{3b} . \] Indeed, by parts, \[ 3 b V = a \]", "open open"),
        (r"Our result is $V = a/(3b)$. By parts, we get \[ V = \frac{a}{3b} \]", "given"),
        (r"Integrating gives \[ y = 3 x^2 , \] that is, $x^2 = y/3$.", "open"),
        (STATED + r"Hence \[ T = \frac{a}{c} + \frac{2b}{c} \]", "given holds"),
        (
            r"Hence \[ y = 3 x^2 \] by \eqref{d}."
            r"\begin{equation} z = y + 1 = 3 x^2 + 1 \label{d} \end{equation}",
            "open given holds",
        ),
        (
            r"\[ v = (a + b)^2 \] Hence \[ v = a^2 + 3ab + b^2 \] so \[ v = a (a + 3b) + b^2 \]"
            r"and \[ 2v = 2a^2 + 2b^2 + 6ab \]",
            "given slip open open",
        ),
    ],
)
def test_statuses(statuses_of, text, expected):
    assert " ".join(statuses_of(text)) == expected
