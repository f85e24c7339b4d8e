"""What the page does not show is neither read nor quoted. And siunitx's numbers are numbers."""

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.notation.readings import read, read_display


@pytest.mark.parametrize(
    ("preamble", "marked"),
    [
        (
            r"\usepackage{changes}",
            r"\replaced[id=x,comment={secret}]{b}{secret}\deleted{secret}\comment{secret}",
        ),
        (r"\usepackage[final]{changes}", r"\chadded{b}\chdeleted[id=x]{secret}"),
        (r"\usepackage{trackchanges}", r"\change[x]{secret}{\annote{b}{secret}}\remove{secret}\note{secret}"),
        (r"\usepackage{easyReview}", r"\replace{secret}{\comment{b}{secret}}\remove{secret}"),
        (r"\providecommand\DIFdel[1]{#1}", r"\DIFdel{secret}\DIFaddbegin\DIFadd{b}\DIFaddend{}"),
        ("", "\\DIFdelbegin %DIFDELCMD < \\frac{\n\\DIFdel{secret} } \\DIFdelend b"),
        (r"\newcommand\hide[1]{}\newcommand\mine[2]{\hide{JS: #2}#1}", r"\mine{b}{a secret $x$}"),
        ("", "b % a secret\n"),
        ("", r"\iffalse a secret \fi b\phantom{secret}"),
        ("", r"\begin{comment} secret \end{comment}b"),
        (r"\newif\ifold\def\both#1{\ifold#1\else#1\fi}", r"\both{b}"),
    ],
)
def test_only_the_revised_text_is_read_and_quoted(write, preamble, marked):
    (formula,) = read_contents(write(f"{preamble}So {marked}, \\[ y = {marked} + c \\]")).formulas
    assert to_text(read(formula.text)[0].tree) == "y = b + c"
    assert formula.before.replace(" ", "") == "Sob,"
    assert "secret" not in repr(formula)
    for letter in "bc":
        at = formula.text.rindex(letter)
        assert formula.typed(at, at + 1)[0] == letter


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "$$ y = b <!-- secret -->\n+ c % secret $$"),
        ("a.md", "```{math}\ny = b % secret\n```"),
        ("a.tex", r"\def\eq#1#2{\[#1\]}\eq{y = b}{secret}"),
        ("a.tex", r"\def\hide#1{}\[ \hide{secret} \frac{a \]"),
        ("a.tex", r"\ifdim\x>1pt\def\n#1{}\else\def\n#1{#1}\fi\[ y = \n{secret} \]"),
    ],
)
def test_a_remark_is_not_quoted(write, name, text):
    (formula,) = read_contents(write(text, name)).formulas
    assert "secret" not in repr(formula)


def test_a_copy_of_a_revision_package_gives_the_revised_text_too(write):
    write(r"\newcommand\change[3][]{#2#3}\newcommand\own{c}", "trackchanges.sty")
    (formula,) = read_contents(write(r"\usepackage{trackchanges}\[\change{a}{b}\own\]")).formulas
    assert formula.text == "bc"


def test_a_deleted_display_is_none(write):
    text = r"\DIFdelbegin \begin{displaymath}\DIFdel{a = b}\end{displaymath}\DIFdelend \[c\]"
    assert [formula.text for formula in read_contents(write(text)).formulas] == ["c"]


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\num{2.5e3} / \num[round-mode=places]{1,5} + \num{-e2}", "(2.5*10^3)/1.5 + (-10^2)"),
        (
            r"\qty{0.25}{\per\minute} \SI{8}{\milli\metre\squared}",
            "(0.25*(1/60)*second^(-1))*(8*(1/1000000)*metre^2)",
        ),
        (
            r"\SI{3}{km/h} = \SI{5}{\percent} \si{cells}",
            "3*(5/18)*metre*second^(-1) = (5*(1/100))*unit_cells",
        ),
        (r"\sin\ang{30} + \cos(\SI{45}{\degree})", "sin(30*pi/180) + cos(45*pi/180)"),
        (r"\qty{a + b} \qty[c + x]", "(a + b)*(c + x)"),
        (r"\sin[n](x) + \cos[y] \eqno(3)", "sin(x)^n + cos(y)"),
    ],
)
def test_siunitx_and_physics(write, latex, plain):
    (formula,) = read_contents(write(rf"\usepackage{{physics}}\[{latex}\]")).formulas
    assert to_text(read(formula.text)[0].tree) == plain


def test_a_repair_of_a_number_is_made_within_it(write):
    (formula,) = read_contents(write(r"\[\SI{2.5e4}{km}\]")).formulas
    at = formula.text.index("4")
    assert formula.typed(0, len(formula.text), (at, at + 1, "3")) == (r"\SI{2.5e", "3", "}{km}")


def test_a_manuscript_gets_advice_that_needs_no_claim_file():
    (statement,) = read_display("y = " + "(" * 60 + "x" + ")" * 60)
    assert statement.error.cause.endswith("levels. Define its parts in equations of their own.")
