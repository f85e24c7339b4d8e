"""Results that are algebra on earlier equations. Each is tried as it should be, and with a slip.

In a manuscript, «right|wrong» has both forms of the last display.
"""

import re

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import examined

FILLER = "".join(rf"\[ z_{{{n}}} = {n} \] " for n in range(14))
CHOICE = re.compile("«(.*?)\\|(.*?)»")


def eq(label, text):
    return rf"\begin{{equation}}\label{{{label}}} {text} \end{{equation}} "


CONFIRMED = {
    "a differential equation is divided through": r"""
        \[ 0 = x (1 - x) u''(x) + \frac{a - b x}{c} u'(x) - \frac{a b}{c} u(x) \] Simplifying, we have
        \[ 0 = u''(x) + \frac{a - b x}{c x (1 - x)} u'(x) - \frac{«a b|b b»}{c x (1 - x)} u(x) \]""",
    "a distant balance is solved for another symbol":
    r"\[ (g + h) \langle n^2 \rangle - 2 g \langle n \rangle"
    + r" = h w \langle n \rangle + w \] " + FILLER
    + r"Hence \[ \langle n \rangle = \frac{(g + h) \langle n^2 \rangle - w}{«2 g|g» + h w} \]",
    "three equations are solved together": r"""
        \begin{align} a x - b y &= 0 \\ c y - (d + a) w &= 0 \\ x + y + w &= 1 \end{align} Solving gives
        \[ w = \frac{a c}{a c + (a + b) (d «+|-» a)} \]""",
    "the sentence sets a letter, and the result has a new name": eq("m", r"Q = \frac{v (1 - u) + u}{1 + v h}")
    + FILLER + r"Setting $u = 0$ and $h = 1/2$ in Eq.~\eqref{m} gives \[ Q_0 = \frac{2 v}{«2|1» + v} \]",
    "the sentence shifts the time of an approximation": eq("g", r"y(t) \approx \frac{K}{1 + A e^{-r t}}")
    + r"The midpoint is \[ T = \frac{\ln A}{r} . \] Substituting $t = T + w$ in Eq.~\eqref{g},"
    + r"\[ \tilde y(w) \approx \frac{K}{1 + e^{«-|+» r w}} \]",
    "a recursion is used at other indices": eq("r", r"x_{t+1}^{(i)} = \frac{x_t^{(i)}}{1 + c x_t^{(i)}}")
    + FILLER + r"By \eqref{r}, \[ \frac{1}{x_3^{(j)}} - \frac{1}{x_2^{(j)}} = «c|2 c» \]",
    "the sentence has the earlier form": "The frequency $q(t)$ is a function of time. "
    + eq("s", r"q(t - 1/2) = (1 - m) q(t - 1) + m")
    + r"The share of migrants is $m (1 - q(t - 1)) / q(t - 1/2)$, which by \eqref{s} is equivalent to"
    + r"\[ S = \frac{m (1 - q(t - 1/2))}{(1 «-|+» m) q(t - 1/2)} \]",
    "a cited quantity loses its label": eq("e", r"E_{\mathrm{tot}} = a n^2 + (1 - a) n")
    + FILLER + r"Eq.~\eqref{e} can be rearranged as \[ \frac{E}{n} = 1 + a (n «-|+» 1) \]",
    "a function loses its argument":
    r"\[ k G(z) = (1 - z) G'(z) + z H(z) + \frac{\partial H(z)}{\partial z} \]"
    + r"Rearranging, \[ \frac{\partial H}{\partial z} = k G(z) «-|+» z H - (1 - z) G'(z) \]",
    "a term is lost in simplifying": r"""
        \[ V = \frac{a}{g Z} - \frac{a}{g (Z + g b + g^2)} \] After simplifying, we obtain
        \[ V = \frac{a}{Z} \frac{b «+ g|»}{Z + g b + g^2} \]""",
    "no small edit mends what is solved": eq("b", r"a (1 - y) - b y = c (y - w)")
    + FILLER + r"Solving \eqref{b} for $y$ gives"
    + r"\[ y = «\frac{a + c w}{a + b + c}|\frac{7 a^3 + 5 w b}{11 c + 3}» \]",
}  # fmt: skip

# The right form is not confirmed, since it rests on more than the algebra of numbers.
UNCONFIRMED = {
    "an integral of many dimensions is split": r"""
        \[ J = \int d^N x \, w(x) \ln \frac{g(x)}{h(x)} \] This is
        \[ J = \int d^N x \, w(x) \ln g(x) «-|+» \int d^N x \, w(x) \ln h(x) \]""",
    "an inequality is rearranged": r"""
        \[ b (1 - c) - d > m + c d \] Rearranging, \[ b > \frac{m + d (1 + c)}{1 - c} \] that is
        \[ b (1 - c) > m + d (1 + «|2» c) \]""",
    "a letter is set to zero in words": eq("f", r"R = \frac{b (1 - v) + v k}{d + 2 g}")
    + FILLER + r"Without vaccination, \eqref{f} reduces to \[ R = \frac{b}{d + «2|» g} \]",
    "a differential equation is solved implicitly": r"\[ \frac{dG}{dz} = \frac{a b}{1 + b z} G \] "
    + FILLER + r"Integrating, \[ \ln G = «a|a b» \ln(1 + b z) + C \]",
    "a shifted law does not add up to 1": r"""The count has the distribution
        \[ P(j) = \binom{n - 2}{j - 2} a^{j - 2} (1 - a)^{n - j «|+ 1»} \]""",
    "a density does not add up to 1": r"""The waiting time has the density
        \[ f(t) = \frac{b^a}{\Gamma(a)} t^{a «-|+» 1} e^{-b t} \]""",
}  # fmt: skip

SOUND = {
    "the other root": r"\[ x^2 + b x = c \]" + FILLER + r"Hence \[ x = \frac{-b - \sqrt{b^2 + 4 c}}{2} \]",
    "another case of a distant formula": r"\[ s q = 2 u (1 - q) + h \]" + FILLER
    + r"For haploids we get \[ q = \frac{u + h}{s + u} \]",
    "an analogy": eq("a", r"s q = 2 u (1 - q)") + r"Analogously to \eqref{a}, \[ q = \frac{u}{s + u} \]",
    "a complement by a new name": eq("p", r"p = \frac{x}{1 + x}")
    + r"Substituting $x = e^{-E}$ in \eqref{p}, the empty share is \[ q = \frac{1}{1 + e^{-E}} \]",
    "a multiple by a new name": eq("t", r"T = \frac{1}{k}")
    + r"Substituting $k = a + b$ in \eqref{t}, the round trip takes \[ R = \frac{2}{a + b} \]",
    "a value that is said in words": eq("h", r"w = \frac{1 + h s}{1 + s}")
    + r"With additive effects \eqref{h} becomes \[ w = \frac{2 + s}{2 + 2 s} \]",
    "a weaker bound": r"\[ a + 2 b c \le d - e^2 \] Hence \[ b c \le d - e^2 - a \]",
    "an approximation": r"\[ (1 - s) y(t) = g(t) + s^2 \] Rearranging, \[ y(t) \approx g(t) + s^2 \]",
    "a label is no index": r"\[ k_m = a (b + c) \]" + FILLER + r"\[ k_p = a b - a c \]",
    "an edit that multiplies by zero": eq("j", r"m = \sum_i g(i, y)")
    + r"Plugging the product rule into \eqref{j}, \[ F = m = \sum_i a(i) b(i, y) \]",
    "a radial density": r"The density is \[ p(r) = (4 \pi D t)^{-3/2} e^{-r^2 / (4 D t)} \]",
    "a density with a parameter for its end": r"The density is \[ p(x) = \frac{a m^a}{x^{a + 1}} \]",
    "a count from two": r"Its distribution is \[ P(k) = a (1 - a)^{k - 2} \]",
    "half of a density": r"For $x > 0$ the density is \[ p(x) = \frac{a}{2} e^{-a x} \]",
}  # fmt: skip

FALSE = {
    "matrices do not commute": r"\[ \mathbf{A} \mathbf{X} = \mathbf{B} + \mathbf{C} \]" + FILLER
    + r"Hence \[ \mathbf{X} \mathbf{A} - \mathbf{C} = \mathbf{B} \]",
    "an integral is no factor": r"\[ J = \int d^N x \, w(x) g(x) \] Hence \[ J = w(x) \int d^N x \, g(x) \]",
    "a replaced value": r"\[ y = a \langle x \rangle + b \] Now \[ y = c \]" + FILLER
    + r"Hence \[ \langle x \rangle = \frac{y - b}{a} \]",
    "two models at once": r"\[ a f(x) = b + g(x) \]" + FILLER + r"\[ c f(x) = b + g(x) \]" + FILLER
    + r"Hence \[ a^2 g(x) = a c g(x) \]",
    "a root of a square": r"\[ a y = (x - 5)^2 \]" + FILLER + r"Hence \[ \sqrt{a y} + x = 5 \]",
}  # fmt: skip


def form(text, which):
    return CHOICE.sub(lambda found: found[which], text)


@pytest.mark.parametrize("name", [*CONFIRMED, *UNCONFIRMED])
def test_the_slip_is_caught_and_the_right_form_is_not(statuses_of, name):
    text = (CONFIRMED | UNCONFIRMED)[name]
    right, wrong = (statuses_of(form(text, which)) for which in (1, 2))
    assert "slip" not in right
    assert (right[-1] == "holds") == (name in CONFIRMED)
    assert (wrong[-1], wrong.count("slip")) == ("slip", 1)


@pytest.mark.parametrize("name", SOUND)
def test_no_false_alarm(statuses_of, name):
    assert not {"slip", "unread"} & set(statuses_of(SOUND[name]))


@pytest.mark.parametrize("name", FALSE)
def test_what_does_not_follow_does_not_hold(statuses_of, name):
    assert statuses_of(FALSE[name])[-1] != "holds"


def test_the_right_side_is_derived_where_no_edit_mends_it(result_of, statuses_of):
    text = CONFIRMED["no small edit mends what is solved"]
    (step,) = result_of(form(text, 2)).displays[-1].steps
    assert "y = (a + c*w)/(a + b + c)" in step.reason


def test_a_new_name_is_listed_as_a_guess(result_of):
    (step,) = result_of(form(CONFIRMED["a cited quantity loses its label"], 1)).displays[-1].steps
    assert step.guessed


def test_a_comma_after_a_row_does_not_end_its_chain(statuses_of):
    text = r"\begin{align} w &= (a + b)^2 - b^2 , \\ &= a^2 + 2 a b , \\ &= a (a - 2 b) . \end{align}"
    assert statuses_of(text) == ["given", "holds", "slip"]


def test_pandoc_labels_are_cited_and_are_no_words(tmp_path):
    text = "$$ E_0 = a n^2 + n $$ {#eq:e}\n\nSo +@eq:e becomes\n\n$$ E/n = 1 + a n $$ {#eq:f}\n"
    (tmp_path / "paper.md").write_text(text)
    contents = read_contents(tmp_path / "paper.md")
    assert contents.formulas[0].after == "So +@eq:e becomes"
    assert examined(contents).displays[-1].status == "holds"
