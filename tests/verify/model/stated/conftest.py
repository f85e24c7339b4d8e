import numpy as np
import pytest

from ecoverify.verify import StatedModel
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.reading import read_model
from ecoverify.verify.sampling.points import complete
from ecoverify.verify.sampling.rows import with_rows


@pytest.fixture(scope="session")
def simulate():
    """Draws of every observable of a model whose statements are split at ";". i and j run to n."""

    def draws(equations, start="", until=None, count=1, at=None, **keys):
        point = at or {}
        if "n" in point:
            keys = {"indices": {"i": "n", "j": "n"}, "size": "n"} | keys
        lists = [[each for each in text.split(";") if each] for text in (equations, start)]
        table = StatedModel(equations=lists[0], start=lists[1], until=until, **keys)
        model = model_of(read_model(table, tuple(point)))
        names = frozenset(each.source or each.name for each in model.observables)
        found = model.simulate(np.random.default_rng(0), count, complete(model, point, ()), names)
        return {
            name: rows.values.reshape(count, -1)
            if hasattr(rows, "lengths") and np.ptp(rows.lengths) == 0
            else rows
            for name, rows in with_rows(dict(found)).items()
        }

    return draws


@pytest.fixture(scope="session")
def agrees():
    """Whether a mean is within four standard errors of a value."""
    return lambda values, exact: abs(np.mean(values) - exact) <= 4 * np.std(values) / np.sqrt(len(values))
