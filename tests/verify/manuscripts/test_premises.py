"""Premises that have to be found or adapted. In a manuscript, «right|wrong» has both forms of its end."""

import re

import pytest

FILLER = "".join(rf"\[ z_{{{n}}} = {n} \] " for n in range(14))
CHOICE = re.compile("«(.*?)\\|(.*?)»")


def eq(label, text):
    return rf"\begin{{equation}}\label{{{label}}} {text} \end{{equation}} "


CONFIRMED = {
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

UNCONFIRMED = {
    "a formula is recalled": r"\[ Y = \frac{a X}{1 + b X} + c X^2 \]" + FILLER
    + r"As we saw in Section 2, \[ Y = \frac{a X}{1 «+|-» b X} + c X^2 \]",
    "a marked letter is where a formula is one": r"\[ R = \frac{b N}{g + m} (1 - v k) \] It dies out beyond"
    + r"\[ v_c = \frac{1}{k} \left(1 «-|+» \frac{g + m}{b N}\right) \]",
    "a new name is a cited quantity after a replacement": eq("R", r"R_0 = \frac{b s}{(s + m)(g + m)}")
    + r"Treatment makes $g \to g + w$ in \eqref{R}, giving \[ R_c = \frac{b s}{(s + m)(g «+|-» w + m)} \]",
}  # fmt: skip

NAMED = {
    "as k and r is 0": r"\[ r = a - \frac{k^2 V}{2 G^2} - \frac{G}{2 V} \] The critical rate is"
    + r"\[ k_c = G \sqrt{\frac{2 a - G / V}{V}} \]",
    "t is inf": r"\[ V(t) = \frac{D}{k} (1 - e^{-2 k t}) + V_0 e^{-2 k t} + c \] It approaches"
    + r"\[ V_\infty = \frac{D + c k}{k} \]",
}  # fmt: skip

SOUND = {
    "a new name is for a multiple": r"\[ y = a - (b + c) x^2 + d \] The width is"
    + r"\[ x_w = 2 \sqrt{\frac{a + d}{b + c}} \]",
    "two terms are equal": r"\[ \frac{N}{M} = e^{-r t} + \frac{u}{r + s} e^{s t} \] They cross at"
    + r"\[ t^* = \frac{1}{r + s} \ln \frac{r + s}{u} \]",
    "a mark is for an optimum": r"\[ N_{t+1} = N_t (1 + r - a N_t - b P) \] It grows fastest at"
    + r"\[ N_{opt} = \frac{r - b P}{2 a} \]",
    "a label makes another quantity": r"\[ x = \frac{K - a L}{1 - a b} \] With $b = a c$, the total is"
    + r"\[ x_{tot} = \frac{K + a L}{1 - a^2 c} \]",
    "shares add up to one": r"\[ w = \sum_i p_i (a + b x_i) \] Hence \[ w = a + b \sum_i p_i x_i \]",
    "indices are swapped": r"\[ w = \sum_i \sum_j A_{ij} x_i x_j + c \] Hence"
    + r"\[ w - c = \sum_i \sum_j A_{ji} x_i x_j \]",
}  # fmt: skip

FALSE = {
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


def form(text, which):
    return CHOICE.sub(lambda found: found[which], text)


@pytest.mark.parametrize("name", [*CONFIRMED, *UNCONFIRMED])
def test_the_slip_is_caught_and_the_right_form_is_not(statuses_of, name):
    right, wrong = (statuses_of(form((CONFIRMED | UNCONFIRMED)[name], which)) for which in (1, 2))
    assert not {"slip", "unread"} & set(right)
    assert (right[-1] == "holds") == (name in CONFIRMED)
    assert (wrong[-1], wrong.count("slip")) == ("slip", 1)


@pytest.mark.parametrize("match", NAMED)
def test_a_match_found_by_trying_is_named_and_stays_open(result_of, match):
    (step,) = result_of(NAMED[match]).displays[-1].steps
    assert step.status == "open"
    assert match in step.reason


@pytest.mark.parametrize("name", SOUND)
def test_no_false_alarm(statuses_of, name):
    assert not {"slip", "unread"} & set(statuses_of(SOUND[name]))


@pytest.mark.parametrize("name", FALSE)
def test_what_does_not_follow_does_not_hold(statuses_of, name):
    assert statuses_of(FALSE[name])[-1] != "holds"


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
