"""What the figures share: their look, and the way they ask for draws."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ...numerics.model import Model
from ...numerics.registry import models
from ..errors import EcoverifyError, did_you_mean
from ..report.plots.style import COLOURS
from ..sampling.points import complete
from ..sampling.request import Request

if TYPE_CHECKING:
    from ..sampling.sampler import Sampler


def panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure with lettered panels, and its axes as `Figure.subplots` gives them."""
    figure = Figure(figsize=(max(3.0 * columns, 4.2), max(2.5 * rows, 3.0 / columns)), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for index, panel in enumerate(figure.axes):
        panel.set_prop_cycle(color=COLOURS)
        if rows * columns > 1:
            panel.set_title(chr(ord("a") + index), loc="left", fontweight="bold")
    return figure, axes


def _fetch(
    sampler: "Sampler", model: str | Model, points: Iterable[Mapping[str, Any]], observable: str, draws: int
) -> list[np.ndarray]:
    if isinstance(model, str):
        if model not in models():
            raise EcoverifyError(f'unknown model "{model}".{did_you_mean(model, models())}')
        model = models()[model]
    wanted = (observable,)
    requests = [Request(model, complete(model, point, wanted), wanted, draws) for point in points]
    return [sample.values[observable] for sample in sampler.fetch(requests)]


def draws_at(
    sampler: "Sampler", model: str | Model, point: Mapping[str, Any], observable: str, draws: int
) -> np.ndarray:
    """One value for each draw, with NaN where a draw has none."""
    return _fetch(sampler, model, [point], observable, draws)[0]


def mean_and_error(
    sampler: "Sampler", model: str | Model, points: Iterable[Mapping[str, Any]], observable: str, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its standard error at each point.

    A point where more than one draw in twenty has no value is NaN, so a plot leaves it out: the mean of the
    rest would describe some other ensemble.
    """
    means, errors = [], []
    for values in _fetch(sampler, model, points, observable, draws):
        finite = values[np.isfinite(values)]
        usable = len(finite) >= max(0.95 * len(values), 2)
        means.append(finite.mean() if usable else np.nan)
        errors.append(finite.std(ddof=1) / np.sqrt(len(finite)) if usable else np.nan)
    return np.array(means), np.array(errors)
