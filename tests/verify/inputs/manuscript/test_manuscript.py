import codecs

import pytest

from ecoverify.verify import Claim, check
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.inputs.manuscript.files import MAX_BYTES, MAX_INPUT_DEPTH
from ecoverify.verify.inputs.manuscript.reader import read_manuscript
from ecoverify.verify.inputs.manuscript.tex import tokens
from ecoverify.verify.notation.latex.reader import read_latex
from ecoverify.verify.notation.printing import to_text

NAMES = ("a", "b", "c", "d", "x", "y", "sigma", "phi")


@pytest.fixture
def write(tmp_path):
    def write(text, name="paper.tex"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def meaning(path, label="e"):
    return to_text(read_latex(read_manuscript(path).equation(label).latex, NAMES).tree)


def equation(body, label="e"):
    return rf"\begin{{equation}} {body} \label{{{label}}} \end{{equation}}" + "\n"


@pytest.mark.parametrize(
    "display",
    [
        r"\begin{equation}\label{e} a = b + c. \end{equation}",
        r"\begin {equation*} a = b + c \,, \tag{$\star$} \label {e} \end {equation*}",
        r"\[ a = b + c \tag{1} \label{e} \]",
        r"\begin{equation} \begin{split} a &= b \\ &\quad + c \end{split} \label{e} \end{equation}",
        r"\begin{equation} \begin{aligned}[b] a ={}& b + \\ & c, \end{aligned} \label{e} \end{equation}",
        r"\begin{multline} a = b \\ + c \label{e} \end{multline}",
        r"\begin{align} x &= y \\ a &= b \nonumber \\[2pt] &+ c \label{e} \\ -y &= x \end{align}",
        r"\begin{align} a &= b \label{e} \\ &+ c \notag \intertext{so $x = 1$ and} x &= y \end{align}",
        r"\begin{align} &x = y \\ &a = b + c \label{e} \end{align}",
        r"\begin{align} \begin{split} a &= b \\ &+ c \end{split} \label{e} \\ x &= y \end{align}",
        r"\begin{gather} x = y, \label{f} \\ a = b + c; \label{e} \\ \end{gather}",
        r"\begin{eqnarray} \lefteqn{a} \nonumber \\ &=& b \nonumber \\ && {} + c \label{e} \end{eqnarray}",
        r"\begin{alignat}{2} a &= b &&+ c \label{e} \end{alignat}",
        r"\begin{subequations} \begin{align} x &= y \\ a &= b + c \label{e} \end{align} \end{subequations}",
        "\\begin{equation} a = b % - d \\label{f} \\end{equation}\n + c \\label{e} \\end{equation}",
    ],
)
def test_each_kind_of_display(write, display):
    assert meaning(write(display)) == "a = b + c"


def test_a_label_in_a_chain_names_it_from_the_start_to_its_own_step(write):
    path = write(
        r"""\begin{align}
        a &= b \nonumber \\ &= c \label{first} \\
          &\approx d \label{second} \\ &= x \nonumber
        \end{align}"""
    )
    assert meaning(path, "first") == "a = b = c"
    assert meaning(path, "second") == "a = b = c ~ d = x"
    assert meaning(path, "second#ends") == "a ~ x"


def test_the_ends_of_a_chain_pass_over_what_cannot_be_evaluated(write):
    assert meaning(write(equation(r"a := \sum_{i=1}^n x_i = b")), "e#ends") == "a = b"
    with pytest.raises(EcoverifyError, match="no single relation"):
        meaning(write(equation(r"a \le b \ge c")), "e#ends")


@pytest.mark.parametrize(
    "display",
    [
        equation(r"a = b, \qquad -x = y."),
        equation(r"a = b \quad \text{and} \quad -x = y"),
        equation(r"\begin{aligned} a &= b \\ -x &= y \end{aligned}"),
        equation(r"\left\{ \begin{array}{rcl} a &=& b, \\ -x &=& y \end{array} \right."),
        equation(r"\begin{cases} a = b \\ -x &= y \end{cases}"),
        r"\begin{align} a &= b, & -x &= y \label{e} \end{align}",
        r"\begin{subequations} \label{e} \[ a = b \] then \[ -x = y \] \end{subequations}",
    ],
)
def test_several_equations_under_one_label_are_picked_by_number(write, display):
    path = write(display)
    assert [meaning(path, "e#1"), meaning(path, "e#2")] == ["a = b", "-x = y"]
    with pytest.raises(EcoverifyError, match=r'paper.tex:1: "e" holds several .*"e#2" for -x'):
        meaning(path)
    with pytest.raises(EcoverifyError, match="none is number 3"):
        meaning(path, "e#3")


def test_a_condition_is_never_dropped_unasked(write):
    path = write(equation(r"a = b \quad (x > 0)"))
    assert meaning(path, "e#1") == "a = b"
    with pytest.raises(EcoverifyError, match="several"):
        meaning(path)


@pytest.mark.parametrize("row", [r"& (c + d) = x", r"& - c = x"])
def test_a_row_that_may_continue_the_equation_is_not_cut_off(write, row):
    with pytest.raises(EcoverifyError, match="several"):
        meaning(write(rf"\begin{{align}} a &= b \label{{e}} \\ {row} \end{{align}}"))


@pytest.mark.parametrize(
    ("preamble", "body", "text"),
    [
        (r"\newcommand{\s}{\sigma}", r"\s x + \sigma", "sigma*x + sigma"),
        (r"\newcommand*\f[2][2]{#2^{#1}}", r"\f{a} + \f[3]b", "a^2 + b^3"),
        (r"\def\f(#1,#2){\frac{#1}{#2}}", r"\f(a+b,c)", "(a + b)/c"),
        (r"\def\u{a+b} \def\v{c d}", r"\frac\u\v - 2\u", "(a + b)/(c*d) - 2*a + b"),
        (r"\DeclareMathOperator*{\Q}{erfc}", r"\Q(x)", "erfc(x)"),
        (r"\DeclarePairedDelimiter\abs{\lvert}{\rvert}", r"\abs*{a - \abs[\big]{b}}", "abs(a - abs(b))"),
        (r"\NewDocumentCommand\f{O{a} m}{#1 - #2}", r"\f{b}", "a - b"),
        (r"\def\u{a} \let\v=\u \def\u{b}", r"\u - \v", "b - a"),
        (r"\let\old\phi \renewcommand\phi{\old^2}", r"\phi", "phi^2"),
        (r"\def\u{a} \providecommand\u{b}", r"\u", "a"),
        (r"\def\u{a} {\def\u{b}} \begin{proof}\def\u{c}\end{proof}", r"\u", "a"),
        (r"\def\u{a} {\global\def\u{b}}", r"\u", "b"),
        (r"\documentclass{article} \AtBeginDocument{\def\u{a}} \begin{document}", r"\u", "a"),
        (r"\def\[{\left[} \def\]{\right]}", r"a \[ b + c \]", "a*(b + c)"),
        (r"\def\u{\ifmmode a \else $b$ \fi}", r"\u", "a"),
        (r"\newif\ifnew \newtrue \ifnew \def\u{a} \else \def\u{b} \fi", r"\u", "a"),
        (r"\def\make#1{\def\u##1{#1 - ##1}} \make{a}", r"\u{b}", "a - b"),
    ],
)
def test_macros(write, preamble, body, text):
    assert meaning(write(f"{preamble}\n{equation(body)}")) == text


@pytest.mark.parametrize(
    "source",
    [
        r"\def\be{\begin{equation}} \def\ee{\end{equation}} \be a = b \label{e} \ee",
        r"\newcommand\eq[2]{\begin{align} #2 \label{#1} \end{align}} \eq{e}{a &= b}",
        r"\newenvironment{eq}[1]{\begin{equation}\label{#1}}{\end{equation}} \begin{eq}{e} a = b \end{eq}",
    ],
)
def test_a_macro_may_open_the_display(write, source):
    assert meaning(write(source)) == "a = b"


def test_each_equation_and_its_symbols_take_the_macros_in_force_there(write):
    path = write(r"\def\u{a}" + equation(r"\u") + r"\renewcommand\u{b}" + equation(r"\u", "f"))
    assert [meaning(path), meaning(path, "f")] == ["a", "b"]
    manuscript = read_manuscript(path)
    assert [manuscript.expand(r"\u_1", "e"), manuscript.expand(r"\u_1")] == ["a_1", "b_1"]


@pytest.mark.parametrize(
    "hidden",
    [
        "% {}",
        r"\iffalse \ifx\a\b \fi {} \fi",
        r"\iftrue \else {} \fi",
        r"\begin{{comment}} {} \end{{comment}}",
        r"\begin{{verbatim}} {} \end{{verbatim}}",
        r"\verb|{}|",
        r"\newcommand\unused{{{}}}",
        r"\newcommand\ignore[1]{{}} \ignore{{{}}}",
        r"\end{{document}} {}",
    ],
)
def test_what_tex_would_not_typeset_is_not_read(write, hidden):
    old = equation("a = c").strip()
    assert meaning(write(r"5\% \url{a%b} " + equation("a = b") + hidden.format(old))) == "a = b"


def test_inputs_are_followed_and_each_equation_knows_its_place(write):
    write(r"\ProvidesPackage{mine} \newcommand\u{b} \def", "mine.sty")
    write("\\def\\v{c} \\endinput\n\\def\\v{d}", "macros.tex")
    inner = write(
        "\n\\begin{align}\n x &= y \\label{f} \\\\\n a &= \\u\n + \\v \\label{e}\n\\end{align}", "s/b.tex"
    )
    write(r"\section{One}\label{one} \input{\here/b.tex}", "s/a.tex")
    path = write(
        "\\usepackage{amsmath, mine} \\input macros \\def\\here{s} \\input{generated}\n\\include{s/a}\n"
        + equation("x = 1", "g")
    )
    assert meaning(path) == "a = b + c"
    found = [(item.label, item.origin.path, item.origin.line) for item in read_manuscript(path).labelled]
    assert found == [("f", inner, 3), ("e", inner, 4), ("g", path, 3)]


SAVED = "% Café\n\n\\begin{equation}\n a = σ² % note\n − b \\label{e}\n\\end{equation}\n"


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + SAVED.encode(),
        SAVED.encode("utf-16"),
        SAVED.encode("utf-16-le"),
        SAVED.replace("\n", "\r\n").encode(),
        SAVED.replace("\n", "\r").encode(),
        SAVED.replace("σ²", r"\sigma^2").replace("−", "-").encode("cp1252"),
        (r"\usepackage[ansinew]{inputenc}" + SAVED.replace("σ", r"\sigma").replace("−", "–")).encode(
            "cp1252"
        ),
    ],
    ids=["bom", "utf-16", "utf-16-bare", "crlf", "cr", "legacy", "inputenc"],
)
def test_files_as_people_save_them(write, data):
    path = write(data)
    assert meaning(path) == "a = sigma^2 - b"
    assert read_manuscript(path).equation("e").origin.line == 4


def test_mathematics_in_an_unknown_code_page_needs_the_encoding(write):
    path = write(equation("a = σ").encode("cp1253"))
    with pytest.raises(EcoverifyError, match="code page"):
        meaning(path)
    assert read_manuscript(path, "cp1253").equation("e").latex == "a = σ"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (equation("a", "ee"), 'paper.tex: no equation has the label "e". Did you mean "ee"'),
        ("\n\\input{lost}", r'paper.tex:2: cannot find "lost"'),
        ("\n" + equation(r"\input{lost}"), 'paper.tex:2: cannot find the file "lost"'),
        ("\n\\section{A}\\label{e}", "paper.tex:2: .* not on a displayed equation"),
        (equation("a") + equation("b"), "paper.tex:2: .* also at .*paper.tex:1"),
        ("\n\\begin{align} a \n" + equation("b"), r"paper.tex:2: .* has no .\\end\{align\}"),
        ("\n\\newcommand\\u{a\n" + equation("b"), "paper.tex:2: .* no closing"),
        ("\n\\iffalse", r"paper.tex:2: .* has no .\\fi"),
        ("\n\\input{paper}", "paper.tex:2: .* inputs itself"),
        ("\\def\\u{a\\u}\n" + equation(r"\u"), "paper.tex:2: .* in terms of itself"),
        ("\\def\\u#1{#1#1}\n" + equation(r"\u\u"), "paper.tex:2: .* in terms of itself"),
        (
            "\\ifx\\a\\b \\def\\phi{a} \\else\n\\def\\phi{b} \\fi" + equation(r"\phi"),
            "paper.tex:2: .* two def",
        ),
        ("\\ifwide \\def\\u{a} \\else\n\\def\\u{b} \\fi" + equation(r"\u"), "paper.tex:2: .* two def"),
        (
            r"\documentclass{a} \iftoggle{t}{\def\u{a}}{\def\u{b}} \begin{document}" + equation(r"\u"),
            "two def",
        ),
        ("\n\\edef\\u{\\the\\count0}" + equation(r"\u"), "paper.tex:2: .* not followed"),
    ],
)
def test_a_failure_names_the_file_and_the_line(write, source, message):
    with pytest.raises(EcoverifyError, match=message):
        meaning(write(source))


def test_limits(write, monkeypatch):
    with pytest.raises(EcoverifyError, match="larger than the limit"):
        meaning(write(b" " * (MAX_BYTES + 1)))
    for level in range(MAX_INPUT_DEPTH + 1):
        write(rf"\input{{{level + 1}}}", f"{level}.tex")
    with pytest.raises(EcoverifyError, match=f"limit of {MAX_INPUT_DEPTH} levels"):
        meaning(write(r"\input{0}"))
    with pytest.raises(EcoverifyError, match="limit of 50,000 tokens"):
        meaning(write(equation("a+" * 30_000)))
    with pytest.raises(EcoverifyError, match="limit of 255 levels"):
        meaning(write("{" * 10_000))
    monkeypatch.setattr(tokens, "MAX_TOKENS", 10_000)
    with pytest.raises(EcoverifyError, match="limit of 10,000 tokens"):
        meaning(write(r"\def\u#1{\u{#1#1}}" + equation(r"\u a")))


def test_editing_the_manuscript_changes_the_verdict(write):
    def verdict(body):
        path = write(r"\newcommand\mean{\langle x \rangle}" + equation(body))
        claim = Claim(id="c", tex=path, label="e", symbols={r"\mean": "x"}, parameters={"x": [2, 3]})
        return check(claim).verdict

    assert verdict(r"(1 + \mean)^2 = 1 + 2\mean + \mean^2") == "pass"
    assert verdict(r"(1 + \mean)^2 = 1 + \mean + \mean^2") == "fail"
