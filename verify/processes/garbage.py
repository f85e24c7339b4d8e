"""Spares the algebra most passes of the cycle collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Python's own is 700, at which a quarter of a manuscript's time goes on looking through live trees.
_NEW_OBJECTS = 50_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Not for a simulator, whose few unreachable objects may hold large arrays."""
    usual = gc.get_threshold()
    gc.set_threshold(_NEW_OBJECTS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def collect_young() -> None:
    """Call it between the checks of a process that lives long.

    What one leaves behind would otherwise be counted as old, and wait for a full pass, which is rare.
    """
    gc.collect(1)
