"""A model that cannot be run is refused with its line, the cause and the cure."""

import json

import pytest

from ecoverify.verify import EcoverifyError, load_claims
from ecoverify.verify.problem.prepare import prepare

RATE = "diff(x[i], t) = -x[i] + sum(a[i,j]*x[j], j) + c"
LAW = "a[i,j] ~ normal(0, 1/n)"
DOUBLING = [f"f{k}(u) = f{k + 1}(u + 1)*f{k + 1}(u - 1)" for k in range(18)]

# What changes in a sound model, the text of the line that is blamed, and part of the message.
CASES = [
    ({"equations": [RATE]}, RATE, '"a[i, j]" has no law'),
    ({"equations": [RATE + "*sigma", LAW]}, RATE, '"sigma" has no value'),
    ({"equations": [RATE + "*x[j]", LAW]}, RATE, 'the index "j" is unbound'),
    ({"equations": [RATE + "*x", LAW]}, RATE, "must have the indices of x[i]"),
    ({"equations": [RATE + "*sum(x[k], k)", LAW]}, RATE, 'the index "k" has no range'),
    ({"equations": [RATE, "a[i,k] ~ normal(0, 1)"]}, "a[i,k]", 'the index "k" is unbound'),
    ({"indices": {"i": "n", "j": "2*n"}}, RATE, "another number of values"),
    ({"equations": [RATE, LAW, "a[j,i] ~ normal(1, 1)"]}, "a[j,i] ~", "given twice"),
    ({"equations": [RATE, "a[i,j] ~ norml(0, 1)"]}, "norml", 'Did you mean "normal"'),
    ({"equations": [RATE, "a[i,j] ~ normal(0)"]}, "normal(0)", "normal(mean, variance)"),
    ({"equations": [RATE, "a[i,j] ~ normal(x[i], 1)"]}, "normal(x", "drawn once"),
    ({"equations": [RATE, "a[i,j] ~ uniform(0, 1)", "corr(a[i,j], a[j,i]) = c"]}, "corr", "only of normal"),
    ({"equations": [RATE, LAW, "corr(a[i,j], a[i,j]) = c"]}, "corr", "with itself"),
    ({"equations": [RATE, LAW, "corr(a[i,j], a[j,i]) = c", "corr(a[j,i], a[i,j]) = 0"]}, "= 0", "twice"),
    ({"equations": [RATE, LAW, "mean(a[i,j]) = 0"]}, "mean(a", "Give a law"),
    ({"equations": [RATE, LAW, "c = 1"]}, "c = 1", "also in parameters"),
    ({"equations": [RATE + "*u", LAW, "u = v", "v = u"]}, "v = u", "circle"),
    ({"equations": [RATE + "*x[i](t - 1)", LAW]}, RATE, "delay"),
    ({"equations": [RATE + "(1 - x[i])", LAW]}, RATE, '"c*(...)"'),
    ({"equations": [RATE + "*t", LAW]}, RATE, "no fixed point"),
    ({"equations": [RATE + "*w", LAW, "w ~ white()"]}, "white", "never comes to rest"),
    ({"equations": [RATE + "*x[i]*w", LAW, "w ~ white()"], "until": "stationary"}, RATE, "calculus ="),
    ({"equations": [RATE + "*w^2", LAW, "w ~ white()"], "until": "stationary"}, RATE, "can only be added"),
    ({"equations": [RATE, LAW, "y[t+1] = y[t]"]}, RATE, "both rates and recursions"),
    ({"equations": [RATE + " + __import__('os').getcwd()", LAW]}, RATE, "not mathematics"),
    ({"equations": [RATE + "*f0(x[i])", LAW, *DOUBLING, "f18(u) = u"]}, RATE, "past the limit"),
    ({"equations": [RATE, LAW, *(f"u{k} = 1" for k in range(500))]}, "[model.m]", "limit of 500"),
    ({"equations": RATE}, "equations", "must be a list"),
    ({"start": []}, RATE, 'Add "x[i] = ..." to start'),
    ({"start": ["x[i] = 1", "y = 1"]}, "y = 1", "no rate"),
    ({"until": None}, "[model.m]", "how long to run"),
    ({"until": "rets"}, "until", 'Did you mean "rest"'),
    ({"until": ["x[i] > 2"]}, "x[i] > 2", "unbound"),
    ({"until": ["t = 1"], "observe": {"m": "diff(x[1], c)"}}, "observe", 'until = "rest"'),
    ({"observe": {"m": "var(x[1])"}}, "observe", "belongs in a claim"),
    ({"indices": {"i": "f(n)", "j": "n"}}, "indices", "no function"),
    ({"size": "S"}, "size", "not a parameter"),
    ({"untill": "rest"}, "untill", 'Did you mean "until"'),
    ({"reactions": {"X <-> Y": "c"}}, "reactions", "each direction"),
]


def written(folder, changes, parameters="n = 4, c = 0.5"):
    def toml(value):
        if isinstance(value, dict):
            return (
                "{ "
                + ", ".join(f"{json.dumps(key)} = {json.dumps(each)}" for key, each in value.items())
                + " }"
            )
        return json.dumps(value, indent=2)

    keys = {"size": "n", "indices": {"i": "n", "j": "n"}, "equations": [RATE, LAW], "start": ["x[i] = 1"]}
    keys |= {"until": "rest", "observe": {"m": "sum(x[i], i)/n"}} | changes
    lines = ["[model.m]", *(f"{key} = {toml(value)}" for key, value in keys.items() if value is not None)]
    claim = ["[[claim]]", 'id = "c"', 'model = "m"', 'equation = "m = c"', f"parameters = {{ {parameters} }}"]
    (path := folder / "claims.toml").write_text("\n".join([*lines, *claim]))
    return path


def test_the_model_that_the_cases_change_is_sound(tmp_path):
    assert prepare(load_claims(written(tmp_path, {}))[0]).stated.parameters == ("c", "n")


@pytest.mark.parametrize(("changes", "blamed", "cause"), CASES, ids=[case[2] for case in CASES])
def test_a_faulty_model_is_refused_at_its_line(tmp_path, changes, blamed, cause):
    path = written(tmp_path, changes)
    line = next(n for n, text in enumerate(path.read_text().splitlines(), 1) if blamed in text)
    with pytest.raises(EcoverifyError) as refusal:
        prepare(load_claims(path)[0])
    assert str(refusal.value).startswith(f'{path}:{line}: model "m": ') and cause in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "parameters", "cause"),
    [
        ({}, "n = 1e9, c = 1", "past the size limit"),
        (
            {"equations": [RATE, LAW, "corr(a[i,j], a[j,i]) = c"]},
            "n = 4, c = 2",
            r"-1 to 1 \(claims.toml:7\)",
        ),
        ({"observe": {"m": "x[0]"}}, "n = 4, c = 1", "count from 1"),
        ({"observe": {"m": "sum(2^-k, k, 1, inf)"}}, "n = 4, c = 1", "must be finite"),
        ({"until": ["t = c"]}, "n = 4, c = -1", "a time of 0 or more"),
        ({"indices": {"i": "c*n", "j": "c*n"}}, "n = 4, c = -1", "a range above 0"),
    ],
)
def test_an_impossible_point_is_refused_before_any_draw(tmp_path, changes, parameters, cause):
    with pytest.raises(EcoverifyError, match=cause):
        prepare(load_claims(written(tmp_path, changes, parameters))[0])
