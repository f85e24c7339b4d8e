"""Commands of layout and of common packages, against the same thing said simply."""

import pytest

from ecoverify.verify.errors import NotationError
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.notation.readings import read, read_display, survey


def statements(latex):
    return [to_text(statement.readings[0].tree) for statement in read_display(latex)]


@pytest.mark.parametrize(
    ("dressed", "simple"),
    [
        (r"a = b \displaybreak[0] \\ = c \nopagebreak [3]", "a = b = c"),
        (r"\MoveEqLeft[3] a + b \\[.5\jot] = c", "a + b = c"),
        (r"\smash[b]{\frac{a}{b}} + \cfrac[l]{1}{x}", r"\frac{a}{b} + \frac{1}{x}"),
        (r"\sin[2](x) + \ln[3](y)", r"\sin^2(x) + \ln^3(y)"),
        (r"\sin[2] + \exp[2](x)", r"\sin(2) + e^2 x"),
        (r"\smashoperator[r]{\sum_{i=1}^n} x_i", r"\sum_{i=1}^n x_i"),
        (r"\begin{multlined}[t][4cm] x \end{multlined} \color[rgb]{1,0,0} y", "x y"),
        (r"\underbracket[1pt]{z}_{w} \mathmakebox[2em][l]{u}", "z u"),
        (r"\begin{pmatrix*}[r] 1 & -2 \end{pmatrix*}", r"\begin{pmatrix} 1 & -2 \end{pmatrix}"),
        (r"\frac{\cancel{n} x}{\bcancel{n}} \cancel{+ b} - \xcancel{c}", r"\frac{n x}{n} + b - c"),
        (r"\colorbox{yellow}{$\displaystyle u = v + w$}", "u = v + w"),
        (r"y = \fcolorbox{red}{white}{\(a\)} + \resizebox{3cm}{!}{$c$}", "y = a + c"),
        (r"\frac{\splitfrac{a + b +}{+ c}}{x}", r"\frac{a + b + c}{x}"),
        (r"a &= b \\ \Aboxed{c &= x + y}", r"a = b \\ c = x + y"),
        (r"\eqalign{a &= b \cr c &= x \cr}", r"a = b \\ c = x"),
        (r"\mqty(a & (b + c) \\ c & x)", r"\begin{pmatrix} a & b + c \\ c & x \end{pmatrix}"),
        (r"\mqty|a & b \\ c & x|", r"\begin{vmatrix} a & b \\ c & x \end{vmatrix}"),
        (r"a = b \qc c = x \qand u = v", r"a = b \\ c = x \\ u = v"),
        (r"𝐪 + q + 𝔼[X] + \symbf{x} + x", r"\mathbf{q} + q + \mathbb{E}[X] + \mathbf{x} + x"),
        (r"\symit{y} + \upalpha + ℓ + ⌊z⌋", r"y + \alpha + \ell + \lfloor z \rfloor"),
        (
            r"c {_2F_1}(a, b; c; z) + \frac{\partial{^2} f}{\partial z{^2}}",
            r"c {}_2F_1(a, b; c; z) + \partial_z^2 f",
        ),
        (r"x \vcentcolon= y \quad t << 1", r"x = y \quad t \ll 1"),
        (r"y_i + \dot{\log y}_i", r"y_i + \frac{d}{dt} \log y_i"),
        ("a + -b - -c", "a + (-b) - (-c)"),
        (r"\sum_{k \neq i,j} x_k", r"\sum_{k \neq i, k \neq j} x_k"),
        (r"\sum_{k=1, k \neq 2,j}^N x_k", r"\sum_{k=1, k \neq 2, k \neq j}^N x_k"),
        (r"\sum_{k \notin \{i,j\}} x_k", r"\sum_{k \neq i, k \neq j} x_k"),
    ],
)
def test_it_reads_as_the_simple_form(dressed, simple):
    assert statements(dressed) == statements(simple)


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (
            r"[y | \theta] = [y | x] [x | \theta]",
            "distribution(y | theta) = distribution(y | x)*distribution(x | theta)",
        ),
        (r"\text{beta}(x | 3, 7)", "density(law(beta, 3, 7), x)"),
        (r"\overset{\approx}{B} = B", "B_approx = B"),
        (r"m(t) = \sum_{m'=0}^n m'", "m(t) = sum(m_prime, m_prime, 0, n)"),
    ],
)
def test_a_field_s_own_notation(latex, plain):
    assert statements(latex) == [plain]


@pytest.mark.parametrize("sign", [r"^\circ", r"^{\circ}", r"{}^\circ", "°", r"\degree", r"\textdegree"])
def test_degrees_are_an_angle_first_and_a_bare_number_second(sign):
    assert [to_text(each.tree) for each in read(rf"\cos 60{sign}")] == ["cos(60*pi/180)", "cos(60)"]


@pytest.mark.parametrize("latex", [r"20^\circ\mathrm{C}", r"20°\,F", r"45^\circ \text{N}", r"30^\circ 15'"])
def test_degrees_that_are_no_plain_angle_are_refused(latex):
    with pytest.raises(NotationError, match="plain angle"):
        read(latex)


def test_a_term_under_an_arrow_is_itself_or_its_value():
    assert [to_text(each.tree) for each in read(r"1 \cancelto{0}{- y}")] == ["1 - y", "1 - 0"]


@pytest.mark.parametrize("latex", [r"\cancel{6}^{3}", r"a - \\ + b", "a + - - b", r"\ev{A}{\psi}"])
def test_what_could_be_misread_is_refused(latex):
    with pytest.raises(NotationError):
        read(latex)


def test_a_letter_that_is_both_bold_and_plain_is_two_symbols():
    texts = [r"\mathbf{q} = q \mathbf{n}", r"\sum_i q_i n_i", r"|\mathbf{r}_j| = r_j"]
    context = survey(texts, said={"q": "matrix"})
    assert [to_text(read(text, context)[0].tree) for text in texts] == [
        "q_bold = q*n",
        "sum(q_bold[i]*n[i], i)",
        "abs(r_bold[j]) = r[j]",
    ]
    assert "q" not in context.matrices
    assert {"q_bold", "n"} <= context.matrices
