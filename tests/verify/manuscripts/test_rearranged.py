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
    "one rate of a system is set to zero": eq("r", r"\frac{dR}{dt} = J - q R - a R N")
    + r"If resources are fast, we set the left side of \eqref{r} to zero: \[ R = \frac{J}{q «+|-» a N} \]",
    "a master equation is at rest":
    eq("m", r"\frac{d p(m, t)}{dt} = r p(m - 1, t) - (r + g m) p(m, t) + g (m + 1) p(m + 1, t)")
    + r"At steady state \eqref{m} gives \[ (r + g m) p(m) = r p(m - 1) + g (m «+|-» 1) p(m + 1) \]",
    "the sentence replaces a letter": eq("s", r"S(w) = \frac{2 D}{k^2 + w^2} + c w")
    + r"Substituting $k \to k + 2 G$ in \eqref{s} gives"
    + r"\[ S(w) = \frac{2 D}{k^2 + «4|2» k G + 4 G^2 + w^2} + c w \]",
    "the sentence replaces it in words": eq("s", r"S = \frac{b}{k + m} + c k")
    + r"Replacing $k$ by $k + 2 G$, this is \[ S = \frac{b}{k + m + 2 G} + c k + «2|4» c G \]",
    "a definition is put in under a derivative": r"\[ F(m) = \frac{T}{2} \ln(1 + m^2) - h m - J m^3 \]"
    + r"Hence $\partial F / \partial m = 0$, that is, \[ h = \frac{T m}{1 + m^2} - «3|2» J m^2 \]",
    "a function is taken at marked values": r"\[ Y(E) = q E K \left(1 - \frac{q E}{r}\right) \]"
    + r"Its maximum is at $E^* = r/(2q)$. The maximum yield is \[ Y^* = \frac{r K}{«4|2»} \]",
    "a recursion counts in another letter, and words give a definition":
    r"\[ x_{j+1} = 1 - (1 - (1 - U) x_j) e^{-h / T} \] We abbreviate the factor $e^{-h / T}$ to $d$. "
    + r"Then the plateau is \[ x^* = \frac{1 - d}{1 - (1 «-|+» U) d} \]",
    "an example does not replace a definition": r"\[ \langle n \rangle = \frac{a + 3 g^2}{b + c} \]"
    + r"The figure has $\langle n \rangle = 10$." + FILLER
    + r"Hence \[ c = \frac{a + 3 g^2 «-|+» b \langle n \rangle}{\langle n \rangle} \]",
    "the next sentence defines a letter": r"\[ u = \frac{a}{b + c} + \frac{1}{c} \] This can be written"
    + r"\[ u = \frac{1 + x «+|-» a x}{c (1 + x)} . \] We have introduced the ratio $x = c / b$ here.",
    "one rate is divided by another": r"\[ \dot S = -b S Y, \quad \dot Y = b S Y - g Y \] Dividing these,"
    + r"\[ \frac{dY}{dS} = -1 «+|-» \frac{g}{b S} \]",
    "concentrations": r"\[ \frac{d[\mathrm{ES}]}{dt} = a [\mathrm{E}][\mathrm{S}] - b [\mathrm{ES}], \quad "
    + r"E_0 = [\mathrm{E}] + [\mathrm{ES}] \] At steady state,"
    + r"\[ [\mathrm{ES}] = \frac{a E_0 [\mathrm{S}]}{b «+|-» a [\mathrm{S}]} \]",
    "the factors of a matrix": r"We factor the matrix as $A = L U$. Then"
    + r"\[ A^{-1} = «U^{-1} L^{-1}|L^{-1} U^{-1}» \]",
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
    "a formula is recalled": r"\[ Y = \frac{a X}{1 + b X} + c X^2 \]" + FILLER
    + r"Recall that \[ Y = \frac{a X}{1 «+|-» b X} + c X^2 \]",
    "a marked letter is where a formula is one": r"\[ R = \frac{b N}{g + m} (1 - v k) \] It dies out beyond"
    + r"\[ v_c = \frac{1}{k} \left(1 «-|+» \frac{g + m}{b N}\right) \]",
    "a new name is a cited quantity after a replacement": eq("R", r"R_0 = \frac{b s}{(s + m)(g + m)}")
    + r"Treatment makes $g \to g + w$ in \eqref{R}, giving \[ R_c = \frac{b s}{(s + m)(g «+|-» w + m)} \]",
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
    "a new name is for a multiple": r"\[ y = a - (b + c) x^2 + d \] The width is"
    + r"\[ x_w = 2 \sqrt{\frac{a + d}{b + c}} \]",
    "two terms are equal": r"\[ \frac{N}{M} = e^{-r t} + \frac{u}{r + s} e^{s t} \] They cross at"
    + r"\[ t^* = \frac{1}{r + s} \ln \frac{r + s}{u} \]",
    "a mark is for an optimum": r"\[ N_{t+1} = N_t (1 + r - a N_t - b P) \] It grows fastest at"
    + r"\[ N_{opt} = \frac{r - b P}{2 a} \]",
    "a label makes another quantity": r"\[ x = \frac{K - a L}{1 - a b} \] With $b = a c$, the total is"
    + r"\[ x_{tot} = \frac{K + a L}{1 - a^2 c} \]",
    "a density changes its variable": r"\[ f(s) = k e^{-k s} . \] In terms of $w = e^{s}$ the density is"
    + r"\[ g(w) = k w^{-k - 1} . \]",
    "a variable is renamed": r"\[ \dot{z}_2 = z_2 (r - a z_2 + b z_1 / (g + z_1)) \]"
    + r"We define $y_1 = z_1$, $y_2 = z_2$ and $y_3 = 1 / (g + z_1)$, resulting in"
    + r"\[ \dot{y}_2 = y_2 (r - a y_2 + b y_1 y_3) \]",
    "a star is for an optimum": r"\[ \frac{dN}{dt} = N (r - a N - b P) - c N \] The yield is greatest at"
    + r"\[ N^* = \frac{r - c - b P}{2 a} \]",
    "shares add up to one": r"\[ w = \sum_i p_i (a + b x_i) \] Hence \[ w = a + b \sum_i p_i x_i \]",
    "indices are swapped": r"\[ w = \sum_i \sum_j A_{ij} x_i x_j + c \] Hence"
    + r"\[ w - c = \sum_i \sum_j A_{ji} x_i x_j \]",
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
    "a sum of products": r"\[ w = \sum_i x_i y_i + c \] Hence \[ w - c = \sum_i x_i \sum_i y_i \]",
    "another upper limit": r"\[ w = \sum_{i=1}^n (x_i + c) \] Hence \[ w - n c = \sum_{j=1}^m x_j \]",
    "an average of a product": r"\[ w = \langle x (y + 1) \rangle \] Hence"
    + r"\[ w - \langle x \rangle = \langle x \rangle \langle y \rangle \]",
    "a function leaves an integral": r"\[ g = x^2, \quad w = \int_0^b (g h(x) + 1) \, dx \] Hence"
    + r"\[ w - \int_0^b dx = g \int_0^b h(x) \, dx \]",
    "a hidden dependence on the variable": r"\[ y = x^3 \] \[ F(x) = x^2 y \] Hence"
    + r"\[ \frac{d F}{d x} - 2 x y = 0 \]",
    "a rate is dropped without a word": r"\[ \frac{dx}{dt} = a - b x \] Hence \[ a x = b x^2 \]",
}  # fmt: skip

NAMED = {
    "as k and r is 0": r"\[ r = a - \frac{k^2 V}{2 G^2} - \frac{G}{2 V} \] The critical rate is"
    + r"\[ k_c = G \sqrt{\frac{2 a - G / V}{V}} \]",
    "t is inf": r"\[ V(t) = \frac{D}{k} (1 - e^{-2 k t}) + V_0 e^{-2 k t} + c \] It approaches"
    + r"\[ V_\infty = \frac{D + c k}{k} \]",
}  # fmt: skip


def form(text, which):
    return CHOICE.sub(lambda found: found[which], text)


@pytest.mark.parametrize("name", [*CONFIRMED, *UNCONFIRMED])
def test_the_slip_is_caught_and_the_right_form_is_not(statuses_of, name):
    text = (CONFIRMED | UNCONFIRMED)[name]
    right, wrong = (statuses_of(form(text, which)) for which in (1, 2))
    assert not {"slip", "unread"} & set(right)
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


@pytest.mark.parametrize("match", NAMED)
def test_a_match_found_by_trying_is_named_and_stays_open(result_of, match):
    (step,) = result_of(NAMED[match]).displays[-1].steps
    assert step.status == "open"
    assert match in step.reason


def test_the_conclusion_of_a_theorem_is_no_definition(statuses_of):
    assert statuses_of(r"\begin{lemma} The risk is \[ V = a / (b + c) \] \end{lemma}") == ["open"]
    assert statuses_of(r"\begin{lemma} Let \[ V = a / (b + c) \] \end{lemma}") == ["given"]


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (r"\[ \frac{dI}{dt} = a \] \[ \mathbf{V} = \mathbf{W} \] \[ w = b S I \]", "w = b*S*I"),
        (r"\[ \frac{dI}{dt} = a \] \[ \mathbf{V} = I - \mathbf{W} \]", "V = identity() - W"),
        (r"\[ w = e f \left(1 + x\right) \lambda \]", "w = e*f"),
        (r"\[ w = [A][B] / [AB] \]", "w = A*B/AB"),
        (r"\[ w = 10{,}000 G^\circ \]", "w = 10000*G_up_circ"),
        (r"\[ w \underset{N \to \infty}{=} a N \]", "w ~ a*N"),
        (r"\[ w = P(D \mid +) \]", "w = P(D | event_plus)"),
        (r"\[ v = r a \] \[ w = r (k^+)^2 \]", "w = r*k_up_plus^2"),
        (r"\[ v = y a \] \[ w = y^2(t) \]", "w = y(t)^2"),
        (r"\begin{align} w &= a + b . \\ & + c \end{align}", "w = a + b + c"),
    ],
)
def test_notation_is_read_by_its_context(result_of, text, read):
    assert result_of(text).displays[-1].steps[0].read.startswith(read)


def test_a_display_that_its_sentence_derives_is_no_definition(statuses_of):
    assert statuses_of(r"Averaging over the noise gives \[ W = a / (b + c) \]") == ["open"]
    assert statuses_of(r"Averaging over the noise, we define \[ W = a / (b + c) \]") == ["given"]


@pytest.mark.parametrize(
    "text",
    [
        r"Consider the sum \[ Z = u + v = a u + b v \quad \text{with} \quad a = b = 1 \]",
        r"""Here $P(W = -1) = P(W = 1)$. Since the averages factorise,
            \[ C = \mathrm{E}[W] \cdot \mathrm{E}[X^2]
            = ((-1) \cdot P(W = -1) + (+1) \cdot P(W = 1)) \cdot \mathrm{E}[X^2] \]""",
        eq("b", r"q = \frac{m}{h s}")
        + r"""With $h = 0$, \eqref{b} is not valid. A like argument shows that, for such genes,
            \[ q = \sqrt{\frac{m}{s}} \]""",
    ],
)
def test_an_edit_that_fits_by_construction_is_no_slip(statuses_of, text):
    assert "slip" not in statuses_of(text)
