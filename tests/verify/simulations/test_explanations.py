"""Mutants, repairs and the range of validity, through the whole engine."""

from math import inf

import numpy as np
import pytest

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim, check
from ecoverify.verify.edits.neighbours import slips
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.simulations import simulated
from ecoverify.verify.simulations.slips import edit_verdicts, repairs

X, A = {"min": 0.1, "max": 0.6}, {"min": 1, "max": 3}


def noisy(**truths):
    """A model whose observables are the given functions of x and a, with 2% noise."""

    def simulate(rng, count, point, wanted):
        noise = 1 + 0.02 * rng.standard_normal((len(truths), count))
        return {
            name: truths[name](point["x"], point["a"]) * row for name, row in zip(truths, noise, strict=True)
        }

    return Model(
        name="noisy",
        description="",
        size=None,
        parameters=(Parameter("x", ""), Parameter("a", "", default=1.0)),
        observables=tuple(Observable(name, "") for name in truths),
        simulate=simulate,
        cost=lambda point, wanted: 1e-5,
        memory=lambda point: 100,
    )


MODEL = noisy(
    y=lambda x, a: a * x / (1 - x**2),
    u=lambda x, a: a + x,
    v=lambda x, a: (a + x) ** 2 + 2 * a * x,
    odd=lambda x, a: np.tanh(3 * x) + np.cos(2.3 * a * x) + 1,
    biased=lambda x, a: 1.04 / (1 + a),
)


def run(equation, parameters=None, **keys):
    keys = {"model": MODEL, "parameters": parameters or {"x": X, "a": A}} | keys
    return check(Claim(id="claim", equation=equation, **keys), jobs=1, cache=False)


def offered(equation, parameters=None, **keys):
    result = run(equation, parameters, **keys)
    assert result.verdict == "fail", result.reason
    return [suggestion.equation for suggestion in result.suggestions]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slipped", "right"),
    [
        ("y = a*x/(1 + x^2)", "y = a*x/(1 - x^2)"),
        ("y = a*x/(1 - x)", "y = a*x/(1 - x^2)"),
        ("y = x/(1 - x^2)", "y = x*a/(1 - x^2)"),
        ("y - x*y - a*x = 0", "y - x^2*y - a*x = 0"),
        ("v - u^2 = 3*a*x", "v - u^2 = 2*a*x"),
        ("v = u^2", "v = u^2 + 2*x*a"),
    ],
)
def test_the_first_suggestion_undoes_the_slip_and_passes(slipped, right):
    assert offered(slipped)[0] == right
    assert run(right).verdict == "pass"


@pytest.mark.parametrize("equation", ["odd = 1 + a*x", "y = 2*x/(1 + x)", "y <= a*x"])
def test_what_no_single_edit_mends_gets_no_suggestion(equation):
    assert offered(equation) == []


def test_a_fit_at_one_point_is_withheld_because_chance_explains_it(monkeypatch):
    case = "biased = 1/(1 + a)", {"x": 0.2, "a": 3}
    assert offered(*case, rtol=0.005) == []
    monkeypatch.setattr(repairs, "chance_of_fit", lambda *_, **__: 0.0)
    assert offered(*case, rtol=0.005)


def test_a_plain_slip_is_still_found_at_one_point():
    assert offered("u = a - x", {"x": 0.7, "a": 2.3})[0] == "u = a + x"


def test_a_repair_that_fresh_draws_refute_is_not_offered(monkeypatch):
    def elsewhere(stages, points):
        fetch = stages.fetch
        assert stages.stream != "main"

        def shifted(requests):
            samples = fetch(requests)
            return [type(s)({name: 1.1 * values for name, values in s.values.items()}) for s in samples]

        stages.fetch = shifted
        return repairs.on_fresh_draws(stages, points)

    monkeypatch.setattr(simulated, "on_fresh_draws", elsewhere)
    assert offered("u = a - x") == []


def test_a_python_function_is_never_called_with_edited_arguments():
    seen = []

    def share(x):
        seen.append(x)
        return x / (1 - x * x)

    assert offered("y = -a*share(x)", functions={"share": share})[0] == "y = a*share(x)"
    assert 0.1 <= min(seen) <= max(seen) <= 0.6


@pytest.mark.slow
@pytest.mark.parametrize(("statistic", "rtol"), [("mean", 0.02), ("every", 0.12)])
def test_a_repair_may_drop_an_observable(statistic, rtol):
    assert offered("u = y*(a + x)", statistic=statistic, rtol=rtol)[0] == "u = a + x"


def test_a_table_gets_repairs(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "draws.csv"
    rows = [
        f"{x},{2 * x * x * (1 + 0.02 * rng.standard_normal())}" for x in (0.5, 1.5, 3) for _ in range(200)
    ]
    path.write_text("\n".join(["x,y", *rows]))
    assert offered("y = 2*x", {"x": [0.5, 1.5, 3]}, model=None, data=path)[0] == "y = 2*x^2"


@pytest.mark.slow
def test_the_stieltjes_cubic_gets_its_square_back():
    parameters = {"M": inf, "sigma_c": [0.3, 0.5], "x": [0.2, 2.5], "eta": 1}
    cubic = "sigma_c^4*z*G^3 - 2*sigma_c^2*z*G{} + (sigma_c^2 + z - 1)*G - 1 = 0"
    suggestion = run(cubic.format(""), parameters, model="signal-plus-noise").suggestions[0]
    assert suggestion.equation == cubic.format("^2")
    assert suggestion.equation[slice(*suggestion.span)] == "G^2"
    assert r"\boxed{G^" in suggestion.marked_latex


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("(a + x)^2 = a^2 + x^2", ["(a + x)^2 = a^2 + x^2 + 2*a*x"]),
        ("log(a*x) - log(a) + log(x) = 0", ["log(a*x) - log(a) - log(x) = 0"]),
        ("(a + x)^3 = a^3 + 3*a^2*x + x^3", ["(a + x)^3 = a^3 + 3*a^2*x + x^3 + 3*a*x^2"]),
        ("a*x = sin(a)", []),
        ("a = x", []),
    ],
)
def test_identities_get_repairs(equation, expected):
    assert offered(equation, model=None) == expected


def test_a_repair_of_an_identity_must_hold_beyond_the_digits_of_a_double():
    assert offered("cos(x)^2 = 1 + sin(x)^2", model=None) == ["cos(x)^2 = 1 - sin(x)^2"]
    assert offered("cos(x)^2 = 1 + sin(x)^2 + 1e-20", model=None) == []


def test_mutants_are_counted_and_a_term_too_small_to_see_survives():
    mutants = run("u = a + x + x^9/16").mutants
    assert mutants.total == mutants.caught + len(mutants.survivors)
    assert mutants.far_caught == mutants.far_total > 10
    distances = {survivor.equation: survivor.distance for survivor in mutants.survivors}
    assert distances["u = a + x"] == pytest.approx(0.6**9 / 16 / (0.02 * 1.6), rel=0.01)
    assert [*distances.values()] == sorted(distances.values(), reverse=True)


@pytest.mark.parametrize("equation", ["u = a + x + x^4", "y*(1 - x^2) = a*x"])
def test_a_mutant_is_caught_just_when_it_would_not_pass(equation):
    parameters = {"x": [0.05, 0.1], "a": [1, 2]}
    survivors = {survivor.equation for survivor in run(equation, parameters).mutants.survivors}
    edits = [edit for edit in slips(parse(equation, "uyax"), "ax") if edit.kind in ("power", "term")]
    passing = {text: run(text, parameters).verdict == "pass" for text in (to_text(e.relation) for e in edits)}
    assert {True, False} == set(passing.values())
    assert {text for text in passing if passing[text]} == survivors & passing.keys()


@pytest.mark.parametrize("equation", ["y - x^2*y - a*x = 0", "v - u^2 - 2*a*x = 0"])
def test_sparing_the_root_search_changes_no_count(equation, monkeypatch):
    quick = run(equation).mutants
    monkeypatch.setattr(edit_verdicts.Screen, "_lacks_root", lambda *_: False)
    assert run(equation).mutants == quick


def test_an_approximation_is_told_its_range():
    result = run("y = a*x", {"x": {"min": 0.02, "max": 0.6}, "a": 2}, rtol=0.05)
    ((low, high),) = result.validity.holds
    # The error is x^2/(1 - x^2), which reaches 5% at x = 0.218.
    assert (result.axis, low) == ("x", 0.02)
    assert 0.17 < high < 0.218
    assert f"holds from 0.02 to {high:g}" in result.validity.sentence
    assert any(point.role == "sweep" for point in result.points)


def test_a_formula_that_holds_nowhere_has_no_range():
    assert run("u = 3*a").validity is None


def test_an_identity_is_told_its_range_but_not_a_mere_crossing():
    assert run("sqrt(x^2) = x", {"x": {"min": -1, "max": 5}}, model=None).validity.holds == ((0, 5),)
    assert run("x^2 = x", {"x": {"min": 0, "max": 0.5}}, model=None).validity is None
