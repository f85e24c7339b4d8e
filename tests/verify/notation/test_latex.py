import mpmath
import pytest

from ecoverify.verify.errors import NotationError
from ecoverify.verify.evaluation.evaluate import evaluate_mp
from ecoverify.verify.notation.latex.reader import read_latex
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.size_limits import MAX_DEPTH
from ecoverify.verify.notation.tree import Name, Relation

DECLARED = (
    "a b c d k m n q u v x y z K M N P alpha chi gamma mu nu phi rho sigma Delta sigma_c phi_N lambda_min "
    "N_bar N_star S_star q_star w_star y_star mu_hat w_2 z_R mean_N variance spread"
)
NAMES = DECLARED.split()
SYMBOLS = {
    r"\langle N \rangle": "mean_N",
    r"\Sigma_N": "variance",
    r"\sigma_{\mathbf{y}^*}": "spread",
    "P(k|n)": "P",
}
VALUES = {name: mpmath.mpf(index + 3) / 47 for index, name in enumerate(NAMES)}


def read(text):
    return read_latex(text, NAMES, SYMBOLS).tree


def assert_means(latex, plain):
    found, wanted = read(latex), parse(plain, NAMES)
    if not isinstance(wanted, Relation):
        found, wanted = Relation((found,), ()), Relation((wanted,), ())
    assert found.operators == wanted.operators
    for ours, theirs in zip(found.sides, wanted.sides, strict=True):
        assert mpmath.almosteq(evaluate_mp(ours, VALUES), evaluate_mp(theirs, VALUES), 1e-12)


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"\frac{1}{\mu(1-\phi)}", "1/(mu*(1 - phi))"),
        (r"1-\gamma\sigma^2", "1 - gamma*sigma^2"),
        (r"(2\pi)^{-1/2}\,\exp\left(-\tfrac12\Delta^2\right)", "exp(-Delta^2/2)/sqrt(2*pi)"),
        (r"M/m", "M/m"),
        (r"c d N", "c*d*N"),
        (r"\langle N\rangle^2 + 2\left< N \right> N^{*} + {N^*}^2.", "(mean_N + N_star)^2"),
        (r"N^{*2} + N^*{}^2 + \overline{N}^2", "2*N_star^2 + N_bar^2"),
        (r"\sigma^2_c + \sigma_{\rm c} + \varphi", "sigma_c^2 + sigma_c + phi"),
        (r"\Sigma_{N} + \mathrm{variance}", "2*variance"),
        (r"x^2y + x^\frac12 + \sqrt[3]{x}", "x^2*y + sqrt(x) + x^(1/3)"),
        (r"{a \over b} + {n \choose k}", "a/b + binomial(n, k)"),
        (r"\sin^2 x \cos y + \log_2 x + \ln|x - 1|", "sin(x)^2*cos(y) + log2(x) + log(abs(x - 1))"),
        (r"||a - b| - c|", "abs(abs(a - b) - c)"),
        (r"\max\{a, b\} n!", "max(a, b)*factorial(n)"),
        (r"2.5 \times 10^{-3} a", "0.0025*a"),
        (r"a &= \left( b + \right. \nonumber \\ & \left. c \right) \\[2pt] &\times d", "a = (b + c)*d"),
        (r"a \equiv b \simeq c \leqslant d", "a = b ~ c <= d"),
        (
            r"a \overset{\text{def}}{=} \underbrace{b + c}_{\text{gain}} + 0 \textcolor{red}{- d}",
            "a = b + c - d",
        ),
        ("$$a = b % a remark\n + c$$", "a = b + c"),
        (r"\[ a = b \quad (\text{C2}) \]", "a = b"),
        (r"\begin{cases} a & \text{if } x > y \\ b & \text{otherwise} \end{cases}", "b"),
        (r"\begin{cases} a, & x \le y, \\ b, & x > y. \end{cases}", "a"),
        (r"5!! + 6!! + (-1)!! + (3!)!", "15 + 48 + 1 + 720"),
        (r"a = \\ = b + \\ + c - \\ & - d \times \\ \cdot x + \\ - y", "a = b + c - d*x - y"),
        (r"\sqrt[3]{-125} + \sqrt[5]{-x} + ∛(-8)", "-7 - x^(1/5)"),
        (r"\log_b x + \log_{3}^2(9) + 10\,000", "log(x)/log(b) + 10004"),
        (r"\frac{d N}{d + b} + \frac{d}{b K}", "d*N/(d + b) + d/(b*K)"),
        ("1 − γ·σ² ≈ ½σ_c⁻¹ w₂", "1 - gamma*sigma^2 ~ w_2/(2*sigma_c)"),
        ("√(a + b) + xⁿ + N̄ + 𝜇", "sqrt(a + b) + x^n + N_bar + mu"),
    ],
)
def test_notation(latex, plain):
    assert_means(latex, plain)


PAPERS = {
    "cui-6": (
        r"\lambda_{\min} = \sigma_c^2(1 - \sqrt{S^*/M})^2. \quad (6)",
        "lambda_min = sigma_c^2*(1 - sqrt(S_star/M))^2",
    ),
    "cui-c21": (
        r"\nu = \frac{1 - 2\phi_N \sigma_c^2 + \sigma_c^2 - \sqrt{1 + 2\sigma_c^2 - 4\phi_N \sigma_c^2"
        r" + \sigma_c^4}}{2\sigma_c^4 (-1 + \phi_N)}",
        "nu = (1 + (1 - 2*phi_N)*sigma_c^2 - sqrt((1 + sigma_c^2)^2 - 4*phi_N*sigma_c^2))"
        "/(2*sigma_c^4*(phi_N - 1))",
    ),
    "cui-c26": (
        r"\max\left[0, \frac{K - \mu \langle N \rangle + z_R}{1 - \sigma_c^2 \nu}\right]",
        "max(0, (K - mu*mean_N + z_R)/(1 - sigma_c^2*nu))",
    ),
    "cui-f9": (
        r"\sigma_c^4 z m^3 - 2\sigma_c^2 z m + (\sigma_c^2 + z - 1)m - 1 = 0",
        "sigma_c^4*z*m^3 - 2*sigma_c^2*z*m + (sigma_c^2 + z - 1)*m - 1 = 0",
    ),
    "lechon-3": (
        r"\Phi \left(\frac{1}{\alpha \sigma_{\mathbf{y}^*}} \right)^n. \tag{3}",
        "Phi(1/(alpha*spread))^n",
    ),
    "lechon-4": (
        r"\frac{1}{(\alpha \sigma_{\mathbf{y}^*})^2} \approx"
        r" \frac{\alpha^2 + \alpha \sqrt{\alpha^2 - 4\rho(n-1)}}{2(n-1)} - (1+\rho).",
        "1/(alpha*spread)^2 ~ alpha*(alpha + sqrt(alpha^2 - 4*rho*(n - 1)))/(2*n - 2) - 1 - rho",
    ),
    "servan-stirling": (
        r"\binom{n}{qn} \approx \frac{e^{-n[q\log q + (1-q)\log(1-q)]}}{\sqrt{2\pi nq(1-q)}}.",
        "binomial(n, q*n) ~ (q^q*(1 - q)^(1 - q))^(-n)/sqrt(2*pi*n*q*(1 - q))",
    ),
    "servan-saddle": (
        r"\frac{\Phi'(y^* - v)}{\Phi(y^* - v)} = \frac{qy^* + 2uy^* - uw^*}{1 - q}",
        "Phiprime(y_star - v)/Phi(y_star - v) = ((q + 2*u)*y_star - u*w_star)/(1 - q)",
    ),
    "servan-s68": (
        r"(1 - q^*)e^{w^{*2}/2 - vw^*} [1 - \Phi(w^* - v)] = q^* e^{y^{*2}/2 - vy^*} \Phi(y^* - v),",
        "(1 - q_star)*exp(w_star^2/2 - v*w_star)*Phi(v - w_star)"
        " = q_star*exp(y_star^2/2 - v*y_star)*Phi(y_star - v)",
    ),
    "servan-s75": (
        r"\frac{\alpha}{\hat{\mu}} = \frac{e^{-\left[\Phi^{-1}(1-q^{\star})\right]^{2}/2}"
        r" - \sqrt{2\pi}q^{\star}\Phi^{-1}(1-q^{\star})}{\sqrt{2\pi}\left[\Phi^{-1}(1-q^{\star})"
        r" + \gamma\right]},\tag{S75}",
        "alpha/mu_hat = (Phiprime(Phiinv(q_star)) + q_star*Phiinv(q_star))/(gamma - Phiinv(q_star))",
    ),
    "servan-inverse": (r"\sqrt{2}\operatorname{erf}^{-1}(1 - 2q^*)", "Phiinv(1 - q_star)"),
    "servan-binomial": (r"P(k|n) = \binom{n}{k} \frac{1}{2^n}", "P = binomial(n, k)/2^n"),
}


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_equations_read_as_typeset(name):
    assert_means(*PAPERS[name])


@pytest.mark.parametrize(
    "latex",
    [
        r"a = 1/2\sigma",
        r"a/{bc}",
        r"\sin 2x",
        r"\ln x/2",
        r"\log(x)^2",
        r"\cos^{-1} x",
        r"\mu(x)",
        r"m(-z)",
        r"\sigma^2(2x)",
        r"x^23",
        r"\sqrt 23",
        r"2\frac12",
        r"1e-3",
        r"|a|b|c|",
        r"{a+b}^2",
        r"x^{(2)}",
        r"n!!!",
        r"a \sim b",
        r"a = \mu<N>x",
        r"\phi + \varphi",
        "√2 σ",
    ],
)
def test_an_ambiguity_is_refused(latex):
    with pytest.raises(NotationError, match="ambiguous"):
        read(latex)


@pytest.mark.parametrize(
    ("latex", "cause", "offset"),
    [
        (r"a = 1 + \sigma^2 (1 + \gamma", "unclosed bracket", 17),
        (r"a = \frac{1}{b", "unclosed bracket", 12),
        (r"a = (b]", "unclosed bracket", 4),
        (r"a = b)", "never opened", 5),
        (r"a = b +", "missing at the end", 7),
        (r"a = \frac{1}", "lacks an argument", 12),
        (r"a = \sigma_d", 'unknown name .* Did you mean "sigma_c"', 4),
        (r"a = \mathbf{x}", "unknown name", 4),
        (r"a = \foo", "unknown command", 4),
        (r"a = b, \quad c = d", "several equations", 5),
        (r"a &= b \\ c &= d", "several equations", 10),
        (r"a = 1{,}5", "comma inside a number", 5),
        (r"a = 5% + b", "percentage", 5),
        (r"a = b \[ c + d \]", "cannot stand inside", 6),
        (r"a \overset{d}{=} b", "not a relation", 2),
        (r"a = 9^{9^{9^9}}", "number too large", 7),
        ("a = \ufffd", "code page", 4),
        (r"\,", "empty", 0),
    ],
)
def test_a_refusal_names_the_cause_and_the_place(latex, cause, offset):
    with pytest.raises(NotationError, match=cause) as refusal:
        read(latex)
    assert refusal.value.offset == offset


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("(", ")"), ("{", "}"), ("a^{", "}"), (r"\sqrt", ""), (r"\ln", ""), ("√", ""), (r"\bar", "")],
)
def test_deep_nesting_is_refused(opening, closing):
    with pytest.raises(NotationError, match=f"limit of {MAX_DEPTH} levels"):
        read(opening * 9_000 + " a" + closing * 9_000)


def test_a_huge_equation_is_refused_before_it_is_parsed():
    with pytest.raises(NotationError, match="size limit"):
        read("|a|" * 16_000)


def test_a_declared_name_wins_over_a_constant_or_a_function():
    assert read_latex(r"e^2 \Phi(1 - \pi)", ["e", "Phi", "pi"]).tree == parse(
        "e^2*Phi*(1 - pi)", ["e", "Phi", "pi"]
    )


def test_a_whole_sum_can_be_given_a_name():
    symbols = {r"\frac{1}{M} \sum_{i=1}^M N_i": "mean_N"}
    assert read_latex(r"\tfrac1M\sum\limits^{M}_{i = 1} N_{i} - a", NAMES, symbols).tree == parse(
        "mean_N - a", NAMES
    )


def test_the_longest_symbol_wins_but_does_not_cut_across_a_quotient():
    symbols = {"S^*/M": "phi", "S^*": "S_star"}
    assert read_latex("S^*/M", NAMES, symbols).tree == Name("phi")
    assert read_latex("S^*/M^2", NAMES, symbols).tree == parse("S_star/M^2", NAMES)


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ({"\beta": "a"}, "single quotes"),
        ({"x^*": "a", r"x^{\star}": "b"}, "two names"),
        ({"x": "no"}, '"no"'),
    ],
)
def test_a_faulty_table_of_symbols_is_refused(symbols, cause):
    with pytest.raises(NotationError, match=cause):
        read_latex("x", NAMES, symbols)
