"""Results made by hand, one for each shape that a report must draw."""

import math
import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp

from ecoverify.theory.derivation import Derivation
from ecoverify.verify.claim import Claim, Origin
from ecoverify.verify.paper import Paper
from ecoverify.verify.reasons import Plain
from ecoverify.verify.result.claims import (
    Curve,
    Mutants,
    PointResult,
    Result,
    SizeResult,
    Suggestion,
    Survivor,
    Validity,
)
from ecoverify.verify.result.manuscripts import (
    Correction,
    DisplayResult,
    ManuscriptResult,
    Omission,
    Premise,
    StepResult,
)
from ecoverify.verify.result.run import Run

HOSTILE = (
    "<script>alert(1)</script><img src=x onerror=alert(1)> ]]> &amp; \"q\" 'a' | `tick` **bold** _it_ "
    r"[link](x) ![i](y) $x$ {{ 7*7 }} [red]r[/red] \input{z} 100% #1 ~^ "
    "\x00\x1b[2J\x0b\ud800 σ² é 漢\n::error::injected\n# heading"
)


def point(parameters, predicted, measured, width=0.002, **more):
    tolerance = more.pop("tolerance", 0.02 * abs(predicted))
    fields = {
        "interval": (measured.real - width, measured.real + width),
        "status": "inside" if abs(measured - predicted) <= tolerance else "outside",
        "draws": 256,
    }
    return PointResult(
        parameters=parameters, predicted=predicted, measured=measured, tolerance=tolerance, **fields | more
    )


def limit(sigma, gamma, predicted, role="search"):
    truth = sigma**2 / (1 - sigma**2) * (1 + gamma / 4)
    values = {size: truth * (1 + 2 / size) for size in (16, 32, 64, 128)}
    sizes = tuple(SizeResult(size, v, (0.997 * v, 1.003 * v), 512) for size, v in values.items())
    parameters = {"S": math.inf, "sigma": sigma, "gamma": gamma}
    return point(parameters, predicted, truth * 1.002, 0.008 * truth, sizes=sizes, power=1.0, role=role)


def simulated(id, points, *, verdict="pass", claim=None, **more):
    fields = {"reason": "Within 2% at every point.", "method": "simulation", "rtol": 0.02, "measured": "y"}
    return Result(
        claim=Claim(id=id, model="lv-linear", **claim or {}),
        verdict=verdict,
        points=tuple(points),
        replay=f"ecoverify run claims.toml --only {id}",
        **fields | more,
    )


def pair():
    s, x = sp.symbols("sigma x")
    derivation = (
        Derivation("The variance")
        .assume("Abundances are uncorrelated with any one row", sp.Eq(x, s**2 * (1 + x)))
        .then("Solve", lambda line: sp.Eq(x, sp.solve(line, x)[0]))
    )
    grid = [0.05 + 0.45 * k / 20 for k in range(21)]
    corners = [(sigma, gamma) for sigma in (0.05, 0.5) for gamma in (0.0, 0.5)]
    confirmed = limit(0.5, 0.0, 0.25, "confirmation")
    sweep = [limit(sigma, 0.0, sigma**2, "sweep") for sigma in grid[2:-1:2]]
    printed = simulated(
        "variance.printed",
        [*(limit(*corner, corner[0] ** 2) for corner in corners), confirmed, *sweep],
        verdict="fail",
        claim={"expect": "fail", "title": "As it reads", "origin": Origin(Path("claims.toml").resolve(), 7)},
        reason="At sigma = 0.5 the variance is 0.334, not 0.25.",
        equation="variance = sigma^2/(1 - sigma^4)",
        latex=r"\Sigma = \frac{\sigma^{2}}{1 - \sigma^{4}}",
        axis="sigma",
        counterexample=confirmed,
        curves=(Curve({"S": math.inf, "gamma": 0.0}, tuple(grid), tuple(v**2 for v in grid)),),
        validity=Validity("It holds for sigma up to 0.14.", {"gamma": 0.0}, ((0.05, 0.14),)),
        suggestions=(
            Suggestion(
                "variance = sigma^2/(1 - sigma^2)",
                (24, 31),
                r"\Sigma = \frac{\sigma^{2}}{1 - \sigma^{2}}",
                r"\Sigma = \frac{\sigma^{2}}{1 - \boxed{\sigma^{2}}}",
                "the power 4 becomes 2",
            ),
        ),
    )
    mended = simulated(
        "variance",
        [limit(a, b, a**2 / (1 - a**2) * (1 + b / 4)) for a, b in corners],
        claim={"title": "The variance", "source": "A paper, Eq. 3", "derivation": derivation},
        equation="variance = sigma^2/(1 - sigma^2)",
        latex=r"\Sigma = \frac{\sigma^{2}}{1 - \sigma^{2}}",
        axis="sigma",
        resolution="2.8%",
        mutants=Mutants(9, 10, 8, 8, (Survivor("variance = sigma^2/(1 - sigma^3)", "power 2 to 3", 1.5),)),
    )
    return [printed, mended]


def shapes():
    cumulative = [
        point({"s": s, "t": t / 40}, (t / 40) ** s, (t / 40) ** s + 0.003 * math.sin(t), tolerance=0.01)
        for s in (0.5, 1, 2, 3, 4)
        for t in range(41)
    ]
    resolvent = [
        point({"x": x}, g, g + 0.002j, imaginary=(g.imag, g.imag + 0.004))
        for x in (0.0, 1.0, 2.0)
        for g in [1 / (x - 1 + 0.5j)]
    ]
    undefined = [
        point({"a": 1}, math.nan, 1.0, status="undefined", reason="no root"),
        point({"a": 2}, 1.0, math.nan, status="undefined", failures={"singular matrix": 3}),
        point({"a": 3}, 0.0, 1e-200, interval=(-math.inf, math.inf), status="undecided"),
        point({"a": 4}, math.inf, 1e305, status="undefined"),
    ]
    wide = " + ".join(rf"\frac{{a_{{{k}}}}}{{1 + b}}" for k in range(30))
    return [
        simulated("distribution", cumulative, claim={"over": "t"}, axis="t", distance=0.003),
        simulated("complex", resolvent, axis="x"),
        simulated("choices", [point({"law": law}, 1.0, 1.01) for law in ("normal", "uniform")], axis="law"),
        simulated("bound", [point({}, 2.0, 1.5, status="inside")], operator="<=", latex=f"y \\leq {wide}"),
        simulated("undefined", undefined, verdict="inconclusive", reason="Heavy tails.", axis="a"),
        Result(claim=Claim(id="proved"), verdict="pass", reason="Proved.", method="proof", latex="a = a"),
        simulated("compared", [point({"a": 1}, 1.0, 1.0, 0, tolerance=0.0)], method="numerical"),
        Result(claim=Claim(id="crashed"), verdict="error", reason="ZeroDivisionError at n = 3."),
    ]


@pytest.fixture
def run():
    return Run(results=(*pair(), *shapes()), seed=3, alpha=1e-3, profile="quick", seconds=1.5)


@pytest.fixture
def hostile(run):
    """A run with markup of every kind wherever a user's text can stand."""
    result, text = run.results[0], HOSTILE
    found = replace(result.points[0], parameters={text: text}, reason=text, failures={text: 1})
    result = replace(
        result,
        claim=Claim(id=text, title=text, source=text, note=text, parameters={text: text}, simulator=text),
        **dict.fromkeys(("reason", "equation", "measured", "resolution", "replay", "axis"), text),
        latex=r"\text{<script>alert(1)</script>} \href{javascript:alert(1)}{x} \style{color:red}{y} < z",
        definitions=(text, r"\frac{", r'\operatorname{<b>} \hspace{1em" onclick="alert(1)}'),
        points=(found,),
        validity=Validity(text, {text: text}, ()),
        suggestions=(Suggestion(text, (3, 12), text, text, text),),
        mutants=Mutants(0, 1, 0, 0, (Survivor(text, text, math.inf),)),
    )
    return replace(run, results=(result,))


@pytest.fixture
def catalogued(run):
    """A paper with two misprints, of which two claims show the heavier, and a probe of ours."""
    printed, mended = run.results[:2]

    def failing(id, kind, finding, result=printed, **keys):
        claim = Claim(id=id, expect="fail", kind=kind, finding=finding, **keys)
        return replace(result, verdict="fail", claim=claim)

    results = (
        failing("p.variance.small", "limit", "It fails in a small pool", mended, covers=("2",)),
        failing("p.sign", "misprint", "A sign is wrong"),
        failing("p.variance.printed", "misprint", "A power is wrong", weight=5, quoted=True, covers=("1",)),
        failing("p.variance.again", "misprint", "A power is wrong"),
        replace(
            mended, claim=Claim(id="p.variance", title="The variance of a large pool", covers=("1", "2"))
        ),
    )
    paper = Paper(
        citation="Author (2020), A title",
        equations=("1", "2", "3", "4"),
        claims=[result.claim for result in results],
        definitions={"3": "the model"},
        lacking=2,
    )
    return replace(run, results=results, papers=(paper,))


@pytest.fixture
def manuscript(run):
    """A display of each status. The slip is in the second row of the second."""
    path = Path("paper.tex")
    square = r"\begin{split} (a + b)^2 &= z^2 \\ &= a^2 + a b + b^2 \end{split}"
    inline, wrong = Premise(path, 4, None, "z = a + b", displayed=False), square.index("a b")
    fix = Correction(
        change="a factor 2 is put in",
        line=9,
        before=r"\aa^2 + ",
        old=r"\aa",
        new=r"2\aa",
        after=" b + b^2",
        span=(wrong, wrong + 1),
        latex="z^{2} = a^{2} + 2 a b + b^{2}",
    )
    steps = (
        StepResult(
            line=8,
            status="holds",
            why=Plain.QUOTED("It follows from line 4."),
            span=(14, 30),
            given=(inline,),
        ),
        StepResult(
            line=9,
            status="slip",
            why=Plain.QUOTED("At a = 1, b = 2 the sides are 9 and 7."),
            span=(27, 52),
            read="z^2 = a^2 + a*b + b^2",
            latex="z^{2} = a^{2} + a b + b^{2}",
            choices=("z is a number",),
            given=(inline,),
            suggestions=(fix,),
        ),
    )

    def single(line, latex, status, reason, labels=(), given=()):
        step = StepResult(
            line=line, status=status, why=Plain.QUOTED(reason), span=(0, len(latex)), read=latex, given=given
        )
        return DisplayResult(path=path, line=line, last_line=line, steps=(step,), labels=labels, latex=latex)

    displays = (
        single(6, "y = 2 x", "given", "It defines y.", ("eq:y",)),
        DisplayResult(path=path, line=7, last_line=10, steps=steps, labels=("eq:square",), latex=square),
        single(12, "y^2 = 4 x^2", "holds", "It is true.", given=(Premise(path, 6, "eq:y", "y = 2 x"),)),
        single(14, "v = y/n", "open", "Only one side has n.", ("eq:v",)),
        single(16, r"\xymatrix{A}", "unread", r"\xymatrix is not known."),
    )
    whole = ManuscriptResult(path=path, displays=displays, notes=("paper.tex:2: appendix.tex is missing.",))
    return replace(run, results=(), manuscripts=(whole,))


@pytest.fixture
def doubtful(manuscript):
    """The slip could be in the first display instead, and the third holds on a guess."""
    (whole,) = manuscript.manuscripts
    first, second, third, *rest = whole.displays
    slip = replace(second.steps[1], suggestions=(), suspects=third.steps[0].given)
    guessed = replace(third.steps[0], guessed=(Plain.QUOTED("y is taken to be a constant"),))
    displays = (
        first,
        replace(second, steps=(second.steps[0], slip)),
        replace(third, steps=(guessed,)),
        *rest,
    )
    return replace(manuscript, manuscripts=(replace(whole, displays=displays),))


@pytest.fixture
def hostile_manuscript(manuscript):
    """Markup of every kind wherever a manuscript's text can stand."""
    (whole,), text = manuscript.manuscripts, HOSTILE
    display = whole.displays[1]
    step = display.steps[1]
    fix = replace(
        step.suggestions[0], **dict.fromkeys(("change", "before", "old", "new", "after", "latex"), text)
    )
    given = (Premise(display.path, 4, text, text, displayed=False),)
    step = replace(
        step, why=Plain.QUOTED(text), read=text, latex=text, choices=(text,), given=given, suggestions=(fix,)
    )
    others = (
        replace(step, status="holds", guessed=(Plain.QUOTED(text),)),
        replace(step, suggestions=(), suspects=given),
    )
    steps = (step, replace(step, status="open", unfinished="crashed"), *others)
    display = replace(display, steps=steps, labels=(text,), latex=text, source=text)
    whole = replace(whole, omissions=(Omission("file", display.path, 1, text),))
    return replace(manuscript, manuscripts=(replace(whole, displays=(display,), notes=(text,)),))


@pytest.fixture(scope="session")
def tool():
    def find(name):
        if path := shutil.which(name):
            return path
        stop = pytest.fail if os.environ.get("ECOVERIFY_REQUIRE_TOOLS") else pytest.skip
        stop(f"{name} is not on PATH")

    return find


@pytest.fixture
def pdflatex(tool, tmp_path):
    """Compiles a document in `tmp_path`, and returns its log."""

    def compile(text, *, job="paper", passes=1):
        (tmp_path / f"{job}.tex").write_text(text, encoding="utf-8")
        command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", job]
        for _ in range(passes):
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
            assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    return compile
