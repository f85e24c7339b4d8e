"""Tables of means with their standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.statistics.summaries import ErrorBars, summary_estimate


@pytest.fixture
def judged(tmp_path):
    def judged(text, equation, **keys):
        (tmp_path / "means.csv").write_text(text.replace(" ", "\n") + "\n")
        keys = {"stderr": {"y": "se"}} | keys
        return check(Claim(id="a", data=tmp_path / "means.csv", equation=equation, **keys), jobs=1)

    return judged


LINE = "t,y,se 1,2.003,0.004 2,3.991,0.008 4,8.012,0.016 8,15.97,0.032"
SIZES = "n,y,se " + " ".join(f"{n},{1 + 2 / n:.5f},0.0002" for n in (16, 32, 64, 128, 256, 512))
CASES = {
    "true": (LINE, "y = 2*t", {}, "pass"),
    "false": (LINE, "y = 2.2*t", {}, "fail"),
    "two runs prove little": (LINE, "y = 2.2*t", {"runs": 2}, "inconclusive"),
    "runs in a column": ("y,se,k 1.001,0.002,400", "y = 1", {"runs": "k"}, "pass"),
    "one run": ("y,se,k 1.501,0.002,1", "y = 1", {"runs": "k"}, "inconclusive"),
    "limit": (SIZES, "y = 1", {"size": "n"}, "pass"),
    "false limit": (SIZES, "y = 1.06", {"size": "n"}, "fail"),
    "an exact row agrees": (LINE + " 0,0,0", "y = 2*t", {"atol": 1e-9}, "pass"),
    "an error of zero refutes nothing": ("y,se 0,0", "y = 0.001", {}, "inconclusive"),
    "no error": ("t,y,se 1,2.001,0.004 2,5.001,NA", "y = 2*t", {}, "inconclusive"),
    "rounded": ("y,se 0.02,0.0001", "y = 0.0249", {}, "inconclusive"),
    "pooled": ("y,se " + " ".join(["1.001,0.01", "0.999,0.01"] * 3), "y = 1", {}, "pass"),
    "at odds": ("y,se 0.901,0.001 1.101,0.001", "y = 1", {}, "inconclusive"),
    "errors that would cancel": ("a,y,se 1,0.901,0.001 2,1.101,0.001", "y = 1", {}, "fail"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_on_a_table_of_means(judged, case):
    text, equation, keys, verdict = CASES[case]
    result = judged(text, equation, **keys)
    assert result.verdict == verdict, result.reason


def test_the_interval_is_students_and_the_verdict_names_its_assumptions(judged):
    result = judged("y,se 1.0001,0.001", "y = 1", runs=8)
    assert result.points[0].interval == pytest.approx(stats.t.interval(0.999, 7, 1.0001, 0.001))
    assert result.points[0].draws == 8
    assert "taken to be normal" in result.reason
    assert "Give runs" in judged(LINE, "y = 2*t").reason


def test_the_errors_of_two_means_add(judged):
    result = judged("x,y,se 1.0001,2.0001,0.001", "x + y = 3", stderr={"x": "se", "y": "se"})
    low, high = result.points[0].interval
    assert (high - low) / 2 >= 2 * 3.29 * 0.001


@pytest.mark.parametrize("runs", [[3], [4, 4, 30]])
def test_the_interval_covers_the_mean_as_often_as_it_says(runs):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(1000):
        draws = [rng.normal(size=count) for count in runs]
        errors = np.array([row.std(ddof=1) / len(row) ** 0.5 for row in draws])
        bars = ErrorBars(errors, np.zeros(len(runs)), np.array(runs))
        found = summary_estimate(np.array([row.mean() for row in draws]), bars, 0.1)
        misses += not found.low < 0 < found.high
    assert 70 < misses < 130


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("y,sem 1,1", {}, 'no column "se". Did you mean "sem"'),
        ("y,se 1,1 1,-1", {}, 'means.csv:3: the standard error "se" must be 0 or more'),
        ("y,se,k 1,1,2.5", {"runs": "k"}, "means.csv:2: the number of runs"),
        ("y,se 1,1", {"runs": 1}, "must be 2 or more"),
        ("y,se 1,1", {"statistic": "median"}, "says nothing of"),
        ("y,se 1,1", {"stderr": {"y": "y"}}, "both a mean and"),
    ],
)
def test_a_bad_description_is_refused(judged, text, keys, message):
    with pytest.raises(EcoverifyError, match=message):
        judged(text, "y = 1", **keys)


def test_a_data_frame_reaches_a_verdict_and_a_page():
    frame = pd.DataFrame({"t": [1, 2], "y": [2.003, 3.991], "se": [0.004, 0.008]})
    result = check(Claim(id="a", data=frame, equation="y = 2*t", stderr={"y": "se"}), jobs=1)
    assert result.verdict == "pass"
    assert "a data frame" in result._repr_html_()
