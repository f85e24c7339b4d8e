"""Simulators that return an array in each draw, or many draws in each call."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from ecoverify.numerics.model import Observable
from ecoverify.verify import EcoverifyError
from ecoverify.verify.sampling.blocks import growing_to
from ecoverify.verify.sampling.independence import dependence
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.rows import Rows
from ecoverify.verify.sampling.sampler import Sampler

NAN = np.nan


def model_of(simulator, base=None, point=None, **keys):
    point = point or {}
    return model_from_simulator(simulator, base=base, point=point, parameters=list(point), size=None, **keys)


def read(model, function, draws=64, source="y", points=({},), **options):
    model = replace(model, observables=(Observable("read", "", source=source, read=function),))
    with Sampler(**{"jobs": 1} | options) as sampler:
        found = sampler.fetch([Request(model, point, ("read",), draws) for point in points])
    return np.squeeze([sample.values["read"] for sample in found])


def mean(rows, point):
    return rows.mean(rows.values)


def test_each_draw_is_reduced_on_its_own():
    rows = Rows(np.array([1, 2, 3, NAN, 5, 6]), np.array([0, 3, 0, 2, 1, 0]))
    np.testing.assert_array_equal(rows.sum(rows.values > 1), [0, 2, 0, NAN, 1, 0])
    np.testing.assert_array_equal(rows.mean(rows.values), [NAN, 2, NAN, NAN, 6, NAN])
    np.testing.assert_array_equal(rows.at(1), [NAN, 2, NAN, 5, NAN, NAN])
    np.testing.assert_array_equal(rows.at(-1), [NAN, 3, NAN, 5, 6, NAN])


BUFFER = np.zeros(3)
ARRAYS = {
    "fixed length": (lambda rng: {"y": np.arange(5)}, "real", [2]),
    "a list": (lambda rng: {"y": [2.0]}, "real", [2]),
    "often of length one": (lambda rng: {"y": np.arange(1 + 2 * (rng.random() < 0.3))}, "real", [0, 1]),
    "sometimes empty": (lambda rng: {"y": np.ones(rng.integers(3))}, "real", [1, NAN]),
    "sometimes failed": (lambda rng: {"y": np.ones(4) if rng.random() < 0.4 else NAN}, "real", [1, NAN]),
    "booleans": (lambda rng: {"y": np.arange(4) > 0}, "indicator", [0.75]),
    "complex": (lambda rng: {"y": np.array([1j, 1])}, "complex", [0.5 + 0.5j]),
    "one buffer": (lambda rng: {"y": np.add(rng.integers(2), 0, out=BUFFER)}, "real", [0, 1]),
}


@pytest.mark.parametrize("case", ARRAYS)
def test_an_array_of_any_length_is_an_observable(case):
    simulator, kind, means = ARRAYS[case]
    (observable,) = (model := model_of(simulator)).observables
    assert (observable.array, observable.kind) == (True, kind)
    np.testing.assert_array_equal(np.unique(read(model, mean)), means)


def test_an_array_is_cached_and_serves_every_value_of_a_readout(project):
    project.edit("model.py", '{"y": theory', '{"k": 2, "y": rng.random(rng.integers(9)) * theory')
    point, found = {"n": 1000, "a": 2, "x": 1}, []

    def below(both, point):
        return both[1] * both[0].sum(both[0].values < point["x"])

    for jobs in (2, 1):
        model = model_of("model.py:draw", project.path, point, readouts=["x", "a"])
        found.append(read(model, below, 512, ("y", "k"), [point, point | {"x": 3}], jobs=jobs))
        assert len(project.drawn()) < (600 if jobs == 2 else 60)
    np.testing.assert_array_equal(*found)
    assert found[0].mean(axis=1) == pytest.approx([2, 6], rel=0.15)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws_of_an_array():
    model, peaks = model_of(lambda rng: {"y": np.zeros(50_000)}), []
    for draws in (100, 1000):
        tracemalloc.start()
        read(model, lambda rows, point: rows.at(0), draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_batch_makes_many_draws_in_few_calls():
    counts = []

    def draw(rng, count):
        counts.append(count)
        x = rng.random(count)
        return {
            "y": x,
            "below": x < 0.25,
            "curve": np.outer(x, [1, 3]),
            "sets": [[1] * (v < 0.5) for v in x.tolist()],
        }

    model = model_of(draw, batch="count")
    kinds = [(each.kind, each.array) for each in model.observables]
    assert kinds == [("real", False), ("indicator", False), ("real", True), ("real", True)]
    values = read(model, None, 8192)
    assert (sum(counts), len(np.unique(values))) == (8192, 8192)
    assert len(counts) < 20
    np.testing.assert_array_equal(read(model, None, 300, jobs=2), values[:300])
    np.testing.assert_allclose(read(model, mean, 300, "curve"), 2 * values[:300])
    np.testing.assert_array_equal(read(model, lambda rows, _: rows.lengths, 300, "sets"), values[:300] < 0.5)


@pytest.mark.parametrize(
    ("simulator", "batch", "cause"),
    [
        (lambda rng, count: {"y": rng.random()}, "count", 'one value of "y" for count=7'),
        (lambda rng, count: {"y": rng.random((3, count))}, "count", '3 values of "y" for count=7'),
        (lambda rng, count: {"y": np.random.random(count)}, "count", "ignores its first argument"),
        (lambda rng, count: {"y": rng.random(count)}, "cuont", 'no parameter "cuont". Did you mean "count"'),
        (lambda rng, count: {"y": rng.random(count)}, None, 'write batch = "count"'),
        (lambda rng: {"y": rng.random(3)}, None, '"y" is an array. Say what to take of it'),
        (lambda rng: {"y": rng.random(3) if rng.random() < 0.02 else 1}, None, "an array in others"),
    ],
)
def test_a_wrong_shape_is_named(simulator, batch, cause):
    with pytest.raises(EcoverifyError, match=cause):
        read(model_of(simulator, batch=batch), None, 512)


@pytest.mark.parametrize(
    ("rows", "sign"),
    [
        (
            lambda rng, count: 0.2 * rng.normal() + rng.normal(size=count),
            "more alike than those of different",
        ),
        (
            lambda rng, count: np.convolve(rng.normal(size=count + 1), [1, 0.3], "valid"),
            "like the one before",
        ),
    ],
)
def test_rows_that_share_their_randomness_are_refused(rows, sign):
    with pytest.raises(EcoverifyError, match=sign):
        read(model_of(lambda rng, count: {"y": rows(rng, count)}, batch="count"), None, 16384)


@pytest.mark.parametrize(
    "law",
    [
        lambda rng, count: rng.standard_cauchy(count),
        lambda rng, count: 1.0 * (rng.random(count) < 1e-3),
        lambda rng, count: np.where(rng.random(count) < 0.7, NAN, rng.poisson(1, count)),
        lambda rng, count: np.outer(rng.normal(size=count // 2), [1, -1]).ravel(),
        lambda rng, count: np.full(count, NAN),
    ],
)
def test_independent_rows_of_any_law_raise_no_alarm(law):
    rng = np.random.default_rng(0)
    assert not any(dependence(law(rng, 4096), growing_to(65536, 32, 2)) for _ in range(200))
