import json
import subprocess
import sys
from itertools import product
from math import inf
from pathlib import Path

import numpy as np
import pytest

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.cli import main


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(draw, *, repeats=100, order="blocks", **parameters):
    """runs.csv, with `repeats` rows of `draw(rng, ...)` at each combination of the parameters."""
    rng = np.random.default_rng(0)
    points = [dict(zip(parameters, values, strict=True)) for values in product(*parameters.values())]
    points = points * repeats if order == "cycles" else [point for point in points for _ in range(repeats)]
    rows = [point | draw(rng, **point) for point in points]
    if order == "shuffled":
        rows = [rows[index] for index in rng.permutation(len(rows))[7:]]
    text = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    Path("runs.csv").write_text("\n".join(text) + "\n")


def spread(rng, sigma, n=inf):
    return {"variance": sigma**2 * (1 + 2 / n + 0.01 * rng.normal())}


def judged(equation, **keys):
    return check(Claim(id="own", data="runs.csv", equation=equation, **keys), jobs=1)


def points_of(result):
    return [dict(point.parameters) for point in result.points]


@pytest.mark.parametrize("order", ["blocks", "cycles", "shuffled"])
@pytest.mark.parametrize(
    "keys", [{}, {"parameters": {"n": inf}}, {"parameters": {"n": inf, "sigma": {"min": 0, "max": 2}}}]
)
def test_several_sizes_are_extrapolated(order, keys):
    save(spread, order=order, sigma=[0.5, 1.5], n=[8, 16, 32, 64])
    result = judged("variance = sigma^2", size="n", **keys)
    assert (result.verdict, result.method) == ("pass", "data")
    assert points_of(result) == [{"n": inf, "sigma": 0.5}, {"n": inf, "sigma": 1.5}]
    assert [size.size for size in result.points[0].sizes] == [8, 16, 32, 64]


def test_the_value_at_the_largest_size_is_not_the_limit():
    save(spread, sigma=[0.5, 1.5], n=[4, 8, 16, 32])
    assert judged("variance = 1.0625*sigma^2", size="n").verdict == "fail"
    assert judged("variance = 1.0625*sigma^2", size="n", parameters={"n": 32}).verdict == "pass"
    assert judged("variance = (1 + 2/n)*sigma^2").verdict == "pass"


def test_two_sizes_give_no_limit():
    save(spread, sigma=[1.5], n=[32, 64])
    result = judged("variance = sigma^2", size="n")
    assert result.verdict == "inconclusive"
    assert "at least three sizes" in result.reason


def test_rows_are_chosen_by_value_range_and_assumption():
    save(spread, sigma=[0.1, 0.1 + 0.2, 0.5, 1.5])
    for keys in (
        {"parameters": {"sigma": [0.3, 0.5]}},
        {"parameters": {"sigma": {"min": 0.3, "max": 1}}},
        {"assume": ["0.2 < sigma < 1"]},
    ):
        assert points_of(judged("variance = sigma^2", **keys)) == [{"sigma": 0.3}, {"sigma": 0.5}]


@pytest.mark.parametrize("levels", [[-0.5, 0.5], ["flat", "steep"], [0, 1]])
def test_errors_do_not_cancel_across_a_parameter_that_the_claim_leaves_out(levels):
    save(lambda rng, shape: {"x": 1 + 0.4 * (levels.index(shape) - 0.5) + rng.normal(0, 0.01)}, shape=levels)
    result = judged("x = 1")
    assert result.verdict == "fail"
    assert points_of(result) == [{"shape": level} for level in levels]
    pooled = judged("x = 1", parameters={"shape": "measured"}, rtol=0.1)
    assert (pooled.verdict, points_of(pooled)) == ("inconclusive", [{}])
    assert judged("x = 1.2", parameters={"shape": levels[1]}).verdict == "pass"


def test_columns_that_do_not_matter_leave_the_rows_together():
    save(
        lambda rng, batch, host, repeat: spread(rng, 1), repeats=1, batch=[1, 2], host="ab", repeat=range(30)
    )
    assert [point.draws for point in judged("variance = 1").points] == [120]


@pytest.mark.slow
def test_measured_columns_may_stand_on_both_sides():
    def moments(rng, sigma):
        x = rng.normal(0, sigma, 2000)
        return {"m2": np.mean(x**2), "m4": np.mean(x**4), "skew": np.mean(x**3)}

    save(moments, repeats=600, sigma=[0.5, 2.5])
    assert judged("m4 = 3*m2^2").verdict == "pass"
    assert judged("m4/sigma^2 = 3*m2").verdict == "pass"
    assert judged("m4 = 2*m2^2").verdict == "fail"


def test_a_column_of_counts_is_not_guessed_to_be_a_parameter():
    def counts(rng):
        k = rng.binomial(8, 0.5)
        return {"k": k, "rest": 8 - k, "feasible": k == 8}

    save(counts, repeats=2000)
    assert judged("k = 4", rtol=0.05).verdict == "pass"
    assert judged("feasible = 1/256", atol=0.01).verdict == "pass"
    with pytest.raises(EcoverifyError, match='"k" may be a parameter or a measurement'):
        judged("rest = k")
    assert judged("rest = k", parameters={"k": "measured"}, rtol=0.1).verdict == "pass"


@pytest.mark.parametrize(("lost", "verdict"), [(1, "pass"), (50, "inconclusive")])
def test_missing_draws_are_counted_and_block_a_pass_unless_few(lost, verdict):
    save(spread, repeats=2000, sigma=[1.5])
    Path("runs.csv").write_text(Path("runs.csv").read_text() + "1.5,NA\n" * lost)
    result = judged("variance = sigma^2")
    assert (result.verdict, sum(result.points[0].failures.values())) == (verdict, lost)


def test_a_few_rows_decide_nothing():
    save(spread, repeats=5, sigma=[0.5, 1.5])
    assert judged("variance = sigma^3").verdict == "inconclusive"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": "N"}, 'no column "N". Did you mean "n"'),
        ({"parameters": {"sigam": 0.5}}, 'no column "sigam". Did you mean "sigma"'),
        ({"parameters": {"sigam": "measured"}}, 'no column "sigam"'),
        ({"parameters": {"sigma": 0.7}}, "no row has sigma = 0.7. The column holds 0.5, 1.5"),
        ({"parameters": {"n": inf}}, 'with size = "n"'),
        ({"parameters": {"variance": "all"}}, "nothing to measure"),
        ({"assume": ["sigma > 9"]}, "no row of the table meets the assumptions"),
        ({"assume": ["variance > 0"]}, '"variance" is measured'),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_a_claim_that_does_not_fit_its_table_is_refused(keys, message):
    save(spread, repeats=10, sigma=[0.5, 1.5], n=[8, 16])
    with pytest.raises(EcoverifyError, match=f'claim "own": .*{message}'):
        judged("variance = 2", **keys)


def test_a_parameter_without_a_value_is_refused_with_its_line():
    save(spread, repeats=10, sigma=[0.5, 1.5])
    Path("runs.csv").write_text(Path("runs.csv").read_text() + "\nNA,0.25\n")
    with pytest.raises(EcoverifyError, match=r'runs.csv:23: the parameter "sigma" has no value'):
        judged("variance = sigma^2")


@pytest.mark.parametrize("form", ["{:.9g}", "{:.8E}", "{:.8f}", "{!r}"])
def test_a_parameter_in_single_precision_matches_its_decimal(form):
    printed = [form.format(np.float32(sigma).item()) for sigma in (0.1, 0.7, 1.1)]
    save(lambda rng, sigma: spread(rng, float(sigma)), sigma=printed)
    for chosen in ([0.1, 0.7], {"min": 0.1, "max": 0.7}):
        result = judged("variance = sigma^2", parameters={"sigma": chosen})
        assert points_of(result) == [{"sigma": 0.1}, {"sigma": 0.7}]


def test_close_parameters_in_double_precision_stay_apart():
    values = [float(f"{2**-16:.12g}"), 1.0, 1.00000001, 1.0000001]
    save(spread, sigma=values)
    assert points_of(judged("variance = sigma^2")) == [{"sigma": value} for value in values]


def test_a_parameter_may_be_infinite():
    save(lambda rng, K: {"x": 1 + 1 / K + rng.normal(0, 0.01)}, K=[2, 4, inf])
    result = judged("x = (K + 1)/K")
    assert (result.verdict, points_of(result)) == ("pass", [{"K": 2}, {"K": 4}, {"K": inf}])
    assert judged("x = 1", parameters={"K": inf}).verdict == "pass"
    assert judged("x = 1 + 2/K")._repr_html_().count("FAIL")


def test_jobs_that_shared_a_seed_are_refused():
    save(spread, sigma=[0.5, 1.5])
    Path("runs.csv").write_text(Path("runs.csv").read_text() * 3)
    with pytest.raises(EcoverifyError, match=r"at sigma = 0.5, every draw is in the table 3 times"):
        judged("variance = sigma^2")


def test_too_many_groups_are_refused():
    save(spread, repeats=4, sigma=np.linspace(1, 2, 2001))
    with pytest.raises(EcoverifyError, match="2,001 groups of rows; the limit is 2,000"):
        judged("variance = sigma^2", parameters={"sigma": "all"})


CLAIMS = '[[claim]]\nid = "slip"\ndata = "runs.csv"\nsize = "n"\nequation = "variance = sigma^3"\n'


def test_the_command_finds_a_slip_in_a_table_however_it_was_saved(tmp_path):
    save(spread, sigma=[0.5, 0.75, 1.5], n=[8, 16, 32, 64])
    clean = Path("runs.csv").read_text()
    european = "Résultats\n\n" + clean.replace(",", ";").replace(".", ",").replace("sigma", "σ")
    Path("paper").mkdir()
    Path("paper/claims.toml").write_text(CLAIMS)
    reports = []
    for content in (clean.encode(), european.replace("\n", "\r\n").encode("utf-16")):
        Path("paper/runs.csv").write_bytes(content)
        assert main(["run", str(tmp_path / "paper/claims.toml"), "--jobs", "1", "--out", "out"]) == 1
        reports.append(json.loads(Path("out/report.json").read_text())["claims"][0])
    assert reports[0]["points"] == reports[1]["points"]
    assert reports[0]["suggestions"][0]["equation"] == "variance = sigma^2"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_million_rows_fit_in_500_megabytes():
    rng = np.random.default_rng(0)
    with Path("runs.csv").open("w") as file:
        file.write("sigma,n,variance\n")
        for sigma, n in product([0.5, 1.5], [8, 16, 32, 64]):
            draws = sigma**2 * (1 + 2 / n + rng.normal(0, 0.1, 125_000))
            file.write(f"{sigma},{n},%.8f\n" * len(draws) % tuple(draws.tolist()))
    Path("claims.toml").write_text(CLAIMS)
    script = (
        "from ecoverify.verify.cli import main; main(['run', 'claims.toml', '--jobs', '1', '--out', 'out']);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    claim = json.loads(Path("out/report.json").read_text())["claims"][0]
    assert (claim["verdict"], sum(point["draws"] for point in claim["points"])) == ("fail", 1_000_000)
    assert int(run.stdout.split()[-1]) < 500e6 / 1024
