"""Bad input exits with 2, names the file, the line, the claim and the cause, and runs nothing."""

from pathlib import Path

import pytest

NAMES = "parameters = { a = [1, 2], sigma = 0.5, gamma = 0.1 }"
DEEP = 10_000


@pytest.fixture
def refused(ecoverify, claim_file):
    def check(keys, line, *causes):
        claim_file(bad=keys, good=f'equation = "a = a"\n{NAMES}')
        done = ecoverify("run claims.toml")
        assert (done.status, done.out) == (2, "")
        (message,) = done.err.splitlines()
        assert message.startswith(f'claims.toml:{line}: claim "bad": ')
        assert len(message) < 500
        for cause in causes:
            assert cause in message
        assert not Path("reports").exists()

    return check


def brief(value):
    return str(value)[:40]


@pytest.mark.parametrize(
    ("latex", "cause"),
    [
        (r"a = 1 + \sigma^2 (1 + \gamma", "unclosed bracket"),
        (r"a = \frac{1}{\sigma", "unclosed bracket"),
        (r"a = \left[1 + \sigma", "unclosed bracket"),
        (r"a = (1 + \sigma]", "bracket"),
        (r"a = 1 + \sigma) + 2", "never opened"),
        (r"a = 1/2\sigma", "ambiguous: this may be (1/2)*sigma or 1/(2*sigma)"),
        (r"a = \sigma/\gamma a", "ambiguous"),
        (r"a = 1/2(1 + \sigma)", "ambiguous"),
        (r"a = \sigam", "sigam"),
        (r"a = 9^{9^{9^9}}", "number too large"),
        ("a = " + "(" * DEEP + "1" + ")" * DEEP, "limit"),
        ("a = " + "{" * DEEP + "1" + "}" * DEEP, "limit"),
        ("a = " + r"\sqrt{" * DEEP + "1" + "}" * DEEP, "limit"),
        (r"\sigma", "two sides"),
    ],
    ids=brief,
)
def test_latex(refused, latex, cause):
    refused(f"latex = '{latex}'\n{NAMES}", 3, cause)


EXPRESSIONS = [
    ("sigam^2", 'Did you mean "sigma"?'),
    ("Sigma", 'Did you mean "sigma"?'),
    ("sqr(a)", 'Did you mean "sqrt"?'),
    ("sigma.__class__", "not mathematics"),
    ('__import__("os")', "not mathematics"),
    ("lambda: 1", "not mathematics"),
    ("9^9^9^9", "number too large"),
    ("9**9**9**9", "number too large"),
    ("1e999999999", "number too large"),
    ("exp(exp(exp(exp(9))))", "number too large"),
    ("binomial(10^12, 10^11)", "number too large"),
    ("(1 + a", "unclosed bracket"),
    ("(" * DEEP + "1" + ")" * DEEP, "limit"),
    ("-" * DEEP + "1", "limit"),
    ("a^" * DEEP + "1", "limit"),
]


@pytest.mark.parametrize(("expression", "cause"), EXPRESSIONS, ids=brief)
@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ("equation = 'a = %s'", "the equation"),
        ("where = { b = '%s' }\nequation = 'a = b'", 'the definition of "b"'),
        ("assume = ['a > %s']\nequation = 'a = a'", "an assumption"),
        ("system = ['g = %s']\nunknowns = { g = 1 }\nequation = 'a = g'", "the system"),
        ("unknowns = { g = '%s' }\nsystem = ['g = a']\nequation = 'a = g'", 'the guess for "g"'),
    ],
    ids=["equation", "where", "assume", "system", "unknowns"],
)
def test_plain_text_wherever_it_stands(refused, keys, place, expression, cause):
    refused(f"{keys % expression}\n{NAMES}", 3, place, cause)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ("S = 20, sigma = 0.2, gamma = { min = 0, max = 2 }", "outside [-1, 1]"),
        ("S = 20, sigma = 0.2, gamma = { min = -1.01, max = 0 }", "outside [-1, 1]"),
        (
            "S = 20, sigma = { min = 0.1, max = 0.2 }, gamma = [0, 0.1, 7, 0.2, 0.3, 0.4]",
            "gamma=7 is outside",
        ),
        ("S = inf, sigma = -0.2", "sigma=-0.2 is outside"),
        ("S = 0, sigma = 0.2", "S=0 is outside"),
        ("S = 20, sigma = { min = 0.5, max = 0.1 }", "empty range"),
        ("S = 20, sigma = []", "empty range"),
        ("S = { min = 20.2, max = 20.8 }, sigma = 0.2", "empty range"),
        ("S = 10000000, sigma = 0.2", "would not fit in memory"),
        ("S = [10, 10000000], sigma = 0.2", "would not fit in memory"),
        ("S = { min = 10, max = 10000000 }, sigma = 0.2", "would not fit in memory"),
        ("S = 1e300, sigma = 0.2", "would not fit in memory"),
        ("S = 20.5, sigma = 0.2", "whole number"),
        ("S = 20, sigma = nan", "not a real number"),
        ("S = 20, sigma = inf", "only a size can be"),
        ("S = 20, sigma = true", "must be a number"),
        ('S = 20, sigma = "small"', '"sigma" is used as a number'),
        ("S = 20", '"sigma" is used as a number'),
        ("sigma = 0.2", 'needs the parameter "S"'),
        ("S = 20, sigma = 0.2, gama = 0", 'Did you mean "gamma"?'),
        ("S = 20, sigma = { min = 0.1, maxx = 0.2 }", 'Did you mean "max"?'),
        ("S = 20, sigma = { min = 0, max = 0.2, log = true }", "needs min > 0"),
    ],
    ids=brief,
)
def test_parameters(refused, parameters, cause):
    refused(f'parameters = {{ {parameters} }}\nmodel = "lv"\nequation = "variance = sigma^2"', 3, cause)


@pytest.mark.parametrize("model", ["lv-linear", "signal-plus-noise", "consumer-resource", "competitive"])
def test_no_model_tries_a_size_beyond_the_memory(ecoverify, model):
    values = {"lv-linear": "sigma=0.2 S", "competitive": "n"}.get(model, "sigma_c=0.2 M")
    done = ecoverify(f"simulate {model} {values}=10000000")
    assert done.status == 2
    assert "would not fit in memory" in done.err


LV = 'model = "lv"\nparameters = { S = inf, sigma = { min = 0.1, max = 0.3 } }'
VARIANCE = f'equation = "variance = sigma^2"\n{LV}'
IDENTITY = f'equation = "a = a"\n{NAMES}'


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (f'assume = ["sigma > 1"]\n{VARIANCE}', "empty range"),
        (f'assume = ["sigma > 0.25", "sigma < 0.15"]\n{VARIANCE}', "empty range"),
        (f'assume = ["a > 2"]\n{IDENTITY}', "empty range"),
        (f'assume = ["mean > 0"]\n{VARIANCE}', '"mean" is measured'),
        (f'equation = "sigma = sigma"\n{LV}', "nothing to measure"),
        (f'equation = "1 = 1"\n{LV}', "nothing to measure"),
        (f'equation = "variance = variance"\n{LV}', "nothing to measure"),
        (f'equation = "0*variance = 0"\n{LV}', "nothing to measure"),
        (f'equation = "b = sigma"\nwhere = {{ b = "sigma", unused = "mean" }}\n{LV}', "nothing to measure"),
        (f'equation = "a != 1"\n{NAMES}', 'expect = "fail"'),
        ('model = "lv-liner"\nequation = "mean = 1"', 'Did you mean "lv-linear"?'),
        (f"rtoll = 0.1\n{IDENTITY}", 'Did you mean "rtol"?'),
        (f'rtol = "2%"\n{VARIANCE}', "must be a finite number"),
        (f"atol = -1\n{VARIANCE}", "zero or more"),
        (f"rtol = inf\n{VARIANCE}", "must be a finite number"),
        (f'expect = "FAIL"\n{IDENTITY}', 'Did you mean "fail"?'),
        (f'statistic = "median"\n{IDENTITY}', "needs model"),
        (f"sizes = [40, 20, 10]\n{VARIANCE}", "increasing"),
        (f"draws = {{ min = 9, max = 8 }}\n{VARIANCE}", "min not above max"),
        (f'size = "sigma"\n{VARIANCE}', "not the parameter that sets the size"),
        (f'observable = "mean"\n{VARIANCE}', "not an observable of the equation"),
        (f'over = "t"\n{VARIANCE}', "must name a numeric parameter"),
        (f'data = "runs.csv"\n{VARIANCE}', "only one of model and data"),
        (f'tex = "paper.tex"\n{NAMES}', "tex needs label"),
        (f'label = "eq:a"\ntex = "absent.tex"\n{NAMES}', "absent.tex: no such file"),
        (f"symbols = {{ x = 'sigam' }}\nlatex = 'a = x'\n{NAMES}", 'Did you mean "sigma"?'),
        (f'where = {{ b = "c", c = "b" }}\n{IDENTITY}', "circle"),
        (f'where = {{ a = "1" }}\n{IDENTITY}', "both a parameter and a definition"),
        (f"where = {{ b = true }}\n{IDENTITY}", "must be a table"),
        (f'system = ["a = 1"]\n{IDENTITY}', "0 unknowns but 1 equations"),
        (f'system = ["a = 1"]\nunknowns = {{ g = 1 }}\n{IDENTITY}', "does not appear in the system"),
        (f'simulator = "absent.py:draw"\n{IDENTITY}', "does not exist"),
        (f'simulator = "own.py"\n{IDENTITY}', "a Python file and a function"),
        ('data = "absent.csv"\nequation = "y = 1"', "absent.csv: no such file"),
    ],
    ids=brief,
)
def test_keys(refused, keys, cause):
    refused(keys, 3, cause)


@pytest.mark.parametrize("keys", [NAMES, f"latex = 'a = a'\n{IDENTITY}"])
def test_a_claim_needs_one_equation(refused, keys):
    refused(keys, 2, "exactly one of equation, latex and tex")


def test_a_fault_in_a_manuscript_is_placed_there(ecoverify, claim_file):
    Path("paper.tex").write_text("Text.\n\\begin{equation}\n a = 1/2\\sigma \\label{eq:a}\n\\end{equation}")
    claim_file(bad=f'tex = "paper.tex"\nlabel = "eq:a"\n{NAMES}')
    done = ecoverify("run claims.toml")
    assert done.status == 2
    assert done.err.startswith('paper.tex:3: claim "bad": in the equation, at "')
    assert "ambiguous" in done.err


def test_every_fault_is_reported_at_once(ecoverify, claim_file):
    claim_file(first=f'equation = "a = sigam"\n{NAMES}', second=f'equation = "a = (a"\n{NAMES}')
    places = [line.split(": ")[:2] for line in ecoverify("run claims.toml").err.splitlines()]
    assert places == [["claims.toml:3", 'claim "first"'], ["claims.toml:7", 'claim "second"']]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run twice.toml", 'twice.toml:6: claim "a": duplicate id'),
        ("run a.toml b.toml", 'b.toml:2: claim "a": two claims have this id'),
        ("run empty.toml", "empty.toml: there is no claim"),
        ("run a.toml comments.toml", "comments.toml: there is no claim"),
        ("run absent.toml", "absent.toml: no such file"),
        ("run 'absent*.toml'", "absent*.toml: no such file"),
        ("run .", "no manuscript with a displayed equation"),
        ("run 'nobody.*'", '"nobody.*" matches nothing'),
        ("run a.toml 'cui.nothing*'", '"cui.nothing*" matches nothing'),
        ("run cui.f9.printd", 'Did you mean "cui.f9.printed"?'),
        ("run a.toml --only b", '--only "b" matches no claim'),
        ("run a.toml --jobs 0", "jobs=0"),
        ("run a.toml --seed -1", "seed=-1"),
        ("run a.toml --alpha 1", "alpha=1"),
        ("run a.toml --alpha nan", "alpha=nan"),
        ("run a.toml cui.f9 --family 1", "fewer than the 2 claims"),
        ("run a.toml --out a.toml", "is a file, not a folder"),
        ("run a.toml --profile slow", "invalid choice"),
        ("run a.toml --see 1", "unrecognized arguments"),
        ("list 'nobody.*'", "matches nothing"),
        ("list --models lvv", 'Did you mean "lv"?'),
        ("show cui.f9.printd", 'Did you mean "cui.f9.printed"?'),
        ("figures nothing", "no figure matches"),
        ("simulate lvv", 'Did you mean "lv"?'),
        ("simulate lv S=9 sigma", "name=value"),
        ("simulate lv S=9 S=8 sigma=0.1", "given twice"),
        ("simulate lv S=inf sigma=0.1", "finite"),
        ("simulate lv S=9 sigma=0.1 gamma=2", "outside [-1, 1]"),
        ("simulate lv S=9 sigma=0.1 --draws 0", "draws=0"),
        ("simulate lv S=9 sigma=0.1 --seed -1", "seed=-1"),
        ("simulate lv S=9 sigma=0.1 --observables varience", 'Did you mean "variance"?'),
        ("", "usage:"),
    ],
)
def test_commands(ecoverify, claim_file, line, message):
    claim_file("a.toml", a=IDENTITY)
    claim_file("b.toml", a=IDENTITY)
    Path("twice.toml").write_text(Path("a.toml").read_text() * 2)
    Path("empty.toml").write_text("")
    Path("comments.toml").write_text("# [[claim]]\n")
    done = ecoverify(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "crashed" not in done.err
    assert not Path("reports").exists()
