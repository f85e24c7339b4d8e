"""A table is read as it stands. Where another reading would turn the verdict, a key must settle it."""

import h5py
import numpy as np
import pytest
from scipy.signal import lfilter

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.inputs.table.roles import unexplained_zeros

RNG = np.random.default_rng(0)
Z, NOISE = RNG.normal(size=(2, 2000))
U = RNG.uniform(size=2000)
# Uneven weights leave few of the rows.
MANY = RNG.normal(size=10_000)


def csv(delimiter=",", **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def judged(tmp_path):
    def judged(text, equation, **keys):
        (tmp_path / "runs.csv").write_text(text)
        keys["latex" if "\\" in equation else "equation"] = equation
        return check(Claim(id="a", data=tmp_path / "runs.csv", **keys), jobs=1)

    return judged


def weighted(name, values):
    return csv(x=10 + MANY, **{name: values})


def roles(**said):
    return {"parameters": said}


TILT, COUNTS = np.exp(MANY / 2 - 1 / 8), 1 + RNG.poisson(np.exp(MANY / 2))
HISTOGRAM = csv(x=range(1, 13), count=[40_000 // 2**k for k in range(12)])
TIMES = np.repeat([0.25, 0.5, 6, 8], 100)
PHASES = csv(
    t=TIMES, phase=np.where(TIMES < 1, "transient", "steady"), x=1 - np.exp(-TIMES) + 0.005 * Z[:400]
)
BURN_IN = csv(x=5 + Z[:100] / 50) + "# end of burn-in\n" + csv(x=1 + NOISE / 50)[2:]
STRAINS = csv(strain=np.repeat(["wild", "#2"], 100), x=np.repeat([2, 3], 100) + Z[:200] / 50)
HEADED = "# T = 0.5\n# model = neutral\n" + csv(x=0.5 + Z / 100)
GERMAN = csv("\t", run=range(400), N=[f"{n:,}".replace(",", ".") for n in (1030 + 30 * Z[:400]).astype(int)])
LARGE = csv("\t", run=range(400), N=[f"{n:.3f}" for n in 5 + Z[:400] / 10])
DRAWN = csv(sigma=0.1 + U, x=(0.1 + U) ** 2 * (1 + Z / 50))
DIVERSITY = csv(pi=0.01 + Z / 1e3, e=NOISE, x=(2 / np.pi) ** 0.5 + NOISE / 50)
MEANS = csv(t=[1, 2, 3], x=[2.001, 4.301, 6.001], se=[0.03] * 3, reps=[3] * 3)
SHARES = (1 + (3 * U).astype(int)) / 4

DECIDED = {
    "log fitness": (weighted("log_w", MANY / 2), "x = 10", "x = 10.5", {}),
    "mult": (weighted("mult", COUNTS), "x = 10", "x = 10.5", {}),
    "a count in no order": (weighted("count", COUNTS), "x = 10", "x = 10.5", {}),
    "body weight": (weighted("weight", 70 + 15 * MANY), "x = 10", "x = 10.5", {}),
    "a multiplicity that does not matter": (
        weighted("multiplicity", RNG.integers(1, 3, len(MANY))),
        "x = 10",
        "x = 11",
        {},
    ),
    "one meaning": (weighted("log_weight", MANY / 2), "x = 10.5", "x = 10", {}),
    "denied": (weighted("log_weight", MANY / 2), "x = 10", "x = 10.5", {"weights": False}),
    "stated": (weighted("log w", MANY / 2), "x = 10.5", "x = 10", {"weights": "exp(log w)"}),
    "a stage of life": (PHASES.replace("phase", "stage"), "x = 1 - exp(-t)", "x = 1 - exp(-2*t)", {}),
    "quoted labels": (STRAINS.replace("#2", '"#2"'), "x > 1.9", "x = 2", {}),
    "a header that agrees": (HEADED, "x = T", "x = 2*T", roles(T=0.5, model="neutral")),
    "pi": (DIVERSITY, r"x = \sqrt{2/\pi}", r"x = \sqrt{3/\pi}", {}),
    "e": (DIVERSITY, r"x = \frac{4}{5} e^{0}", r"x = \frac{1}{2} e^{0}", {}),
    "pi on the left": (DIVERSITY, "pi = 0.01", "pi = 0.02", {}),
    "three decimals": (LARGE, "N = 5", "N = 6", {}),
    "a drawn range": (DRAWN, "x = sigma^2", "x = sigma^3", roles(sigma={"min": 0.3, "max": 0.9})),
    "a drawn ratio": (DRAWN, "x/sigma^2 = 1", "x/sigma = 1", roles(sigma="all")),
    "two noisy measurements": (csv(x=2 + Z / 10, y=1 + NOISE / 10), "x = 2*y", "x = 3*y", {}),
}


@pytest.mark.parametrize("case", DECIDED)
def test_a_table_with_one_plausible_reading_is_decided(judged, case):
    text, true, false, keys = DECIDED[case]
    results = [judged(text, equation, **keys) for equation in (true, false)]
    assert [result.verdict for result in results] == ["pass", "fail"], [result.reason for result in results]


# The table, the claim, its keys, what the verdict names, and the keys that make it pass and fail.
WITHHELD = {
    "multiplicity": (
        weighted("multiplicity", COUNTS),
        "x = 10",
        {},
        'weights = "multiplicity"',
        {"weights": False},
        {"weights": "multiplicity"},
    ),
    "a mean of one": (
        weighted("weight", TILT),
        "x = 10.5",
        {},
        "weights = false",
        {"weights": "weight"},
        {"weights": False},
    ),
    "histogram": (HISTOGRAM, "x = 2", {}, 'weights = "count"', {"weights": "count"}, None),
    "shares": (
        csv(x=range(1, 13), probability=0.5 ** np.arange(1, 13)),
        "x = 2",
        {},
        "whole counts",
        None,
        None,
    ),
    "bias": (
        "#! FIELDS " + csv(" ", time=range(2000), x=10 + Z, m_bias=Z**2),
        "x = 10",
        {},
        "biased",
        {"weights": False},
        None,
    ),
    "phase": (PHASES, "x = 1 - exp(-2*t)", {}, "burn_in = false", {"burn_in": True}, {"burn_in": False}),
    "comment": (BURN_IN, "x = 1", {}, "burn_in = true", {"burn_in": True}, {"burn_in": False}),
    "label": (STRAINS, "x = 2", {}, "commented_out", {"commented_out": True}, {"commented_out": False}),
    "label among numbers": (
        STRAINS.replace("wild", "1"),
        "x = 2",
        {},
        "commented_out",
        {"commented_out": True},
        None,
    ),
    "a few labels among numbers": (
        csv(strain=[1] * 400 + [3] * 400 + ["#2"] * 3, x=np.append(2 + Z[:800] / 50, [3.1, 3.0, 3.2])),
        "x = 2",
        {},
        "commented_out",
        {"commented_out": True},
        None,
    ),
    "a sorted outcome": (
        csv(
            fate=np.repeat([*"abc"], [500, 700, 800]), x=np.repeat([9, 10, 10.625], [500, 700, 800]) + Z / 10
        ),
        "x = 10",
        {},
        "measured",
        roles(fate="measured") | {"independent": True},
        roles(fate="all"),
    ),
    "a drawn count": (
        csv(g=[1, 2] * 1000, k=(K := RNG.integers(1, 9, 2000)), x=K**2 * (1 + Z / 30)),
        "x = k^2",
        roles(g="all"),
        'k = "all"',
        roles(k="all"),
        roles(k="measured"),
    ),
    "a column e": (
        csv(t=TIMES, e=2 + Z[:400] / 50, x=np.exp(-TIMES) * (1 + NOISE[:400] / 50)),
        "x = e^(-t)",
        {},
        "exp()",
        None,
        roles(e="measured"),
    ),
    "header": (HEADED, "x = T/2", roles(T=1), "says T = 0.5", roles(T="unused") | {"where": {"T": 1}}, None),
    "header against where": (
        HEADED,
        "x = T/2",
        {"where": {"T": "1"}},
        "says T = 0.5",
        roles(T="unused"),
        None,
    ),
    "column against where": (
        csv(T=[0.5] * 2000, x=0.5 + Z / 100),
        "x = T/2",
        {"where": {"T": 1}},
        "says T = 0.5",
        roles(T="unused"),
        None,
    ),
    "header of text": (
        HEADED,
        "x = 0.5",
        roles(model="niche"),
        "says model = neutral",
        roles(model="unused"),
        None,
    ),
    "thousands": (GERMAN, "N = 1030", {}, "decimal", {"decimal": ","}, None),
    "commas for thousands": (
        GERMAN.replace(".", ",").replace("\t", ";"),
        "N = 1030",
        {},
        "decimal",
        {"decimal": "."},
        None,
    ),
    "only thousands": (LARGE, "N = 5000", {}, "decimal", {"decimal": ","}, {"decimal": "."}),
    "drawn": (DRAWN, "x = sigma^2", {}, 'sigma = "all"', roles(sigma="all"), roles(sigma="measured")),
    "errors that cancel": (
        csv(a=3 + U, x=4 - U + Z / 50),
        "x = a",
        {},
        'a = "measured"',
        roles(a="measured"),
        roles(a="all"),
    ),
    "a column pi": (
        csv(pi=1 + Z / 50, x=2 + NOISE / 50),
        "x = 2*pi",
        {},
        "unused",
        roles(pi="measured"),
        roles(pi="unused"),
    ),
    "few runs": (MEANS, "x = 2*t", {"stderr": {"x": "se"}}, 'runs = "reps"', None, {"runs": 1000}),
    "an outcome": (
        csv(share=SHARES, x=10 + SHARES + Z / 10),
        "x = 10.5",
        {"rtol": 0.01},
        "measured",
        roles(share="measured"),
        roles(share="all"),
    ),
}


@pytest.mark.parametrize("case", WITHHELD)
def test_a_verdict_that_depends_on_the_reading_names_the_key(judged, case):
    text, equation, keys, named, passing, failing = WITHHELD[case]
    result = judged(text, equation, **keys)
    assert (result.verdict, named in result.reason) == ("inconclusive", True), result.reason
    assert (result.counterexample, result.suggestions) == (None, ())
    assert "INCONCLUSIVE" in result._repr_html_()
    for verdict, settling in (("pass", passing), ("fail", failing)):
        if settling:
            assert judged(text, equation, **keys | settling).verdict == verdict


@pytest.mark.parametrize("equation", ["N = 75", "N = 100"])
def test_a_trend_alone_drops_no_row(judged, equation):
    result = judged(csv(N=np.where(np.arange(2000) < 500, 0, 100 + Z)), equation)
    assert (result.verdict, "independent = true" in result.reason) == ("inconclusive", True)


def test_a_transient_is_left_out_on_request(judged):
    text = csv(x=1 + Z / 50 + 3 * np.exp(-np.arange(2000) / 40))
    assert "burn_in = true" in judged(text, "x = 1").reason
    assert [judged(text, f"x = {x}", burn_in=True).verdict for x in (1, 1.06)] == ["pass", "fail"]


def test_runs_in_the_order_of_finishing_may_be_called_independent(judged):
    text = csv(N=np.where(np.arange(2000) < 500, 0, 100 + Z))
    verdicts = [judged(text, f"N = {n}", independent=True, rtol=0.1).verdict for n in (75, 100)]
    assert verdicts == ["pass", "fail"]


def test_a_burn_in_is_counted_in_each_chain(judged):
    chains = [1 + lfilter([0.01], [1, -0.5], noise) + 9 * (np.arange(2000) < 900) for noise in (Z, NOISE)]
    text = csv(chain=[1, 2] * 2000, x=np.column_stack(chains).ravel())
    result = judged(text, "x = 1", burn_in=900)
    assert (result.verdict, result.points[0].draws) == ("pass", 2200)
    assert "1,800 early rows" in result.reason


@pytest.mark.parametrize("chunks", [None, (1500,)])
@pytest.mark.parametrize("gaps", [np.r_[1900:2000], np.r_[700:800], np.r_[:50, 900:925, 1200:1225]])
def test_runs_of_zeros_in_a_dataset_may_never_have_been_written(tmp_path, chunks, gaps):
    written = np.setdiff1d(np.arange(2000), gaps)
    with h5py.File(tmp_path / "runs.h5", "w") as file:
        file.create_dataset("x", (2000,), "f8", chunks=chunks)[written] = 1 + Z[:1900] / 100

    def judged(x, **keys):
        keys |= {"data": tmp_path / "runs.h5", "independent": True, "rtol": 0.04}
        return check(Claim(id="a", equation=f"x = {x}", **keys), jobs=1)

    result = judged(0.95)
    assert (result.verdict, "100 rows in long runs of zeros" in result.reason) == ("inconclusive", True)
    assert [judged(0.95, complete=each).verdict for each in (True, False)] == ["pass", "fail"]


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_zeros_in_random_order_were_measured(share):
    columns = np.random.default_rng(1).uniform(size=(200, 2000))
    assert not any(unexplained_zeros(np.where(each < share, 0, each)).any() for each in columns)


def test_a_chunk_that_was_never_stored_is_refused(tmp_path):
    with h5py.File(tmp_path / "runs.h5", "w") as file:
        dataset = file.create_dataset("x", (300,), "f8", chunks=(100,))
        dataset[:100] = dataset[200:] = 1 + Z[:100] / 100
    with pytest.raises(EcoverifyError, match="never written"):
        check(Claim(id="a", data=tmp_path / "runs.h5", equation="x = 1"), jobs=1)


V = np.random.default_rng(2).uniform(size=2000)
# The relative error of "x = 1 + a + b" in each row. Each averages to nothing in every band of a and of b.
CANCELLING = {
    "a ripple": 0.1 * np.sin(120 * np.pi * U),
    "a faint ripple": 0.08 * np.sin(24 * np.pi * U) + NOISE / 25,
    "a narrow resonance": 0.1 * np.sign(U - 0.42) * (abs(U - 0.42) < 0.04),
    "a cross term": 0.5 * (U - 0.5) * (V - 0.5),
}


@pytest.mark.parametrize("case", CANCELLING)
def test_errors_cannot_cancel_within_a_band(judged, case):
    text = csv(a=U, b=V, x=(1 + U + V) * (1 + CANCELLING[case] + Z / 100))
    result = judged(text, "x = 1 + a + b", rtol=0.03, **roles(a="all", b="all"))
    assert result.verdict == "fail", result.reason
    assert "where rows run" in result._repr_html_()


@pytest.mark.parametrize("noise", [Z / 1e4, Z / 30, U**2 * Z / 30, 0.01 + Z / 1e3])
def test_noise_alone_makes_no_stretch(judged, noise):
    text = csv(a=U, b=V, x=(1 + U + V) * (1 + noise))
    assert judged(text, "x = 1 + a + b", rtol=0.03, **roles(a="all", b="all")).verdict == "pass"


@pytest.mark.filterwarnings("error")
def test_rows_with_no_value_make_no_stretch(judged):
    assert judged(csv(a=U, x=U * np.nan), "x = a", **roles(a="all")).verdict == "inconclusive"


def test_a_ripple_along_a_sweep_could_be_the_noise_of_a_series(judged):
    a = np.linspace(1, 2, 2000)
    text, keys = csv(a=a, x=a * (1 + 0.06 * np.sin(200 * np.pi * a) + Z / 100)), roles(a="all")
    result = judged(text, "x/a = 1", rtol=0.03, **keys)
    assert (result.verdict, "independent = true" in result.reason) == ("inconclusive", True)
    assert judged(text, "x/a = 1", rtol=0.03, independent=True, **keys).verdict == "fail"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": "mas"}, 'no column "mas". Did you mean "mass"'),
        ({"weights": True}, "must be a column's name, or false"),
        ({"burn_in": -1}, "must be a number of rows, true or false"),
        ({"burn_in": 10_000}, "leaves no row"),
        ({"weights": "mass", "stderr": {"x": "mass"}}, "the rows are means"),
    ],
)
def test_a_bad_key_is_refused(judged, keys, message):
    with pytest.raises(EcoverifyError, match=message):
        judged(weighted("mass", TILT), "x = 10", **keys)
