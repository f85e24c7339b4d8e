"""Draws a result's measurements under its prediction, on axes that the caller owns."""

import math
from itertools import cycle
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ...errors import EcoverifyError, did_you_mean
from ...result.claims import Result
from .. import wording
from .measurements import reading_of, series_of
from .style import COLOURS
from .sweep import axis_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past so many series, a legend would hide the points.
_MOST_LABELS = 8


def draw_result(result: Result, ax: "Axes | None", over: str | None) -> "Axes":
    from matplotlib import pyplot

    points = [point for point in result.points if math.isfinite(abs(point.measured))]
    if not points:
        raise EcoverifyError(f'claim "{result.claim.id}" has no point to plot. {result.reason}')
    names = list(points[0].parameters)
    if over is not None and (over := str(over)) not in names:
        raise EcoverifyError(
            f'claim "{result.claim.id}" has no parameter "{over}".{did_you_mean(over, names)}'
        )
    varied = [name for name in names if len({point.parameters.get(name) for point in points}) > 1]
    over = over or result.claim.over or result.axis or next(iter(varied or names), None)
    values = [point.parameters.get(over or "", "") for point in points]
    is_numeric = all(isinstance(value, Real) and math.isfinite(value) for value in values)
    is_complex = any(point.measured.imag or point.predicted.imag for point in points)
    found = [(series, part) for series in series_of(result, points, over) for part in range(1 + is_complex)]
    ax = ax or pyplot.subplots()[1]
    for colour, (series, is_imaginary) in zip(cycle(COLOURS), found):
        shown = sorted(series.points, key=lambda point: point.parameters[over or ""] if is_numeric else 0)
        x = [point.parameters.get(over or "", "") for point in shown]
        x = x if is_numeric else [wording.setting(value).replace("$", r"\$") for value in x]
        predicted, measured, low, high = np.transpose([reading_of(p, bool(is_imaginary)) for p in shown])
        words = [f"{axis_label(n)} = {wording.setting(v)}" for n, v in series.fixed.items() if n in varied]
        words += ["imaginary" if is_imaginary else "real"] if is_complex else []
        label = ", ".join(words) or "measured" if len(found) <= _MOST_LABELS else None
        ax.errorbar(
            x, measured, np.abs([measured - low, high - measured]), fmt="o", color=colour, label=label
        )
        theory = {"color": colour, "label": "predicted" if len(found) == 1 else None}
        if is_numeric and series.curve:
            ax.plot(series.curve.x, (np.imag if is_imaginary else np.real)(series.curve.y), **theory)
        else:
            ax.plot(x, predicted, "-" if is_numeric and len(set(x)) > 6 else "_", markersize=14, **theory)
    ax.set(xlabel=axis_label(over) if over else "", ylabel=axis_label(result.measured or "value"))
    if len(found) <= _MOST_LABELS:
        ax.legend()
    return ax
