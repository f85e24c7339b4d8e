import numpy as np

from ecoverify.numerics.model import ARRAY_ENTRIES
from ecoverify.verify.sampling.cache.disk import worth_keeping


def test_an_array_is_kept_with_its_entries_or_not_at_all():
    block = {
        "x": np.full(4, 25),
        "x" + ARRAY_ENTRIES: np.linspace(0.1, 1, 100),
        "y": np.linspace(0.1, 1, 900),
    }
    assert worth_keeping(block, frozenset("x"), 2e-4).keys() == {"x", "x" + ARRAY_ENTRIES}
    assert worth_keeping(block, frozenset("x"), 2e-5) == {}
