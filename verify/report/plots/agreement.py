"""The plot of a finding: each prediction against its measurement, before the correction and after it."""

import cmath

from ...result.claims import PointResult, Result
from .. import wording
from ..typography import names
from .chart import Panel, Scale, chart
from .measurements import Plot, plots

_HEIGHT = 215
_MAX_POINTS = 60


def _points(result: Result) -> list[PointResult]:
    found = [p for p in result.points if cmath.isfinite(p.measured) and cmath.isfinite(p.predicted)]
    return found[:: 1 + len(found) // _MAX_POINTS]


def _pairs(points: list[PointResult]) -> list[tuple[float, float]]:
    """Prediction and measurement. A complex value gives one pair for each part."""
    real = [(point.predicted.real, point.measured.real) for point in points]
    return real + [(p.predicted.imag, p.measured.imag) for p in points if p.predicted.imag or p.measured.imag]


def finding_plot(failed: Result, holds: Result | None, words: tuple[str, str]) -> Plot | None:
    """`words` name the two formulas. With no correction to compare, it is the claim's own first plot."""
    comparable = holds and holds.measured == failed.measured and holds.operator == failed.operator == "="
    if not (holds and comparable and _points(failed) and _points(holds)) or failed.sketches:
        return next(iter(plots(failed)), None)
    wrong, right = _points(failed), _points(holds)
    scale = Scale.around(value for pair in _pairs(wrong + right) for value in pair)
    is_identity, quantity = wording.is_identity(failed), failed.measured or "value"
    panel = Panel(scale, scale, _HEIGHT, "left side" if is_identity else f"{quantity}, measured")
    panel.line("guide", [(scale.low, scale.low), (scale.high, scale.high)])
    for style, points in (("c0", right), ("c1", wrong)):
        panel.bars(style, ((point.predicted.real, *point.interval) for point in points))
        panel.bars(style, ((p.predicted.imag, *p.imaginary) for p in points if p.imaginary))
    panel.dots("c0", _pairs(right))
    panel.crosses("c1", _pairs(wrong))
    caption = "A true formula lies on the diagonal."
    if len(_pairs(wrong)) > len(wrong):
        caption += " Real and imaginary parts are both drawn."
    svg = chart([panel], "right side" if is_identity else "predicted", caption, names(failed))
    return Plot(svg, caption, [("c1 cross", words[0].lower()), ("c0", words[1].lower())])
