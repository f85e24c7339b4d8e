"""The plots of one result: theory over measurement, the range of validity, and the large-size limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from markupsafe import Markup

from ...result.claims import Curve, PointResult, Result
from .. import wording
from ..typography import names
from .chart import Panel, Scale, chart
from .sketches import drawn

_COLOURS = 6
_MAX_DISTRIBUTIONS = 4
_MAX_VARIED = 3
_EVERYWHERE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Plot:
    """`legend` pairs a CSS class with the parameters that it stands for."""

    svg: Markup
    caption: str
    legend: Sequence[tuple[str, str]] = ()


@dataclass
class _Series:
    """The points that differ only along the axis."""

    fixed: Mapping[str, Any]
    points: list[PointResult] = field(default_factory=list)
    curve: Curve | None = None

    @property
    def worst(self) -> float:
        return max(map(wording.discrepancy, self.points))

    @property
    def order(self) -> list[tuple[float, str]]:
        return [(float(v), "") if isinstance(v, Real) else (math.inf, str(v)) for v in self.fixed.values()]


@dataclass(frozen=True)
class _Axis:
    title: str
    scale: Scale
    position: Callable[[PointResult], float]
    numeric: bool = False


def _matches(parameters: Mapping[str, Any], fixed: Mapping[str, Any], axis: str | None) -> bool:
    return all(parameters.get(name, value) == value for name, value in fixed.items() if name != axis)


def series_of(result: Result, points: Sequence[PointResult], axis: str | None) -> list[_Series]:
    found: dict[str, _Series] = {}
    for point in points:
        fixed = {name: value for name, value in point.parameters.items() if name != axis} if axis else {}
        found.setdefault(repr(sorted(fixed.items())), _Series(fixed)).points.append(point)
    for series in found.values():
        curves = (curve for curve in result.curves if _matches(series.fixed, curve.fixed, axis))
        series.curve = next(curves, None) if axis == result.axis else None
    return list(found.values())


def _axis(result: Result, points: Sequence[PointResult], name: str | None) -> _Axis:
    values = [point.parameters.get(name or "") for point in points]
    if name and all(isinstance(value, Real) and math.isfinite(value) for value in values):
        asked = result.claim.parameters.get(name)
        log = isinstance(asked, Mapping) and bool(asked.get("log"))
        scale = Scale.around([float(point.parameters[name]) for point in points], log=log)
        return _Axis(name, scale, lambda point: float(point.parameters[name]), numeric=True)
    rows = {id(point): str(row) for row, point in enumerate(result.points, 1)}

    def category(point: PointResult) -> str:
        return wording.setting(point.parameters.get(name)) if name else rows[id(point)]

    places = {text: place for place, text in enumerate(dict.fromkeys(map(category, points)))}
    labels = [(float(place), text) for text, place in places.items()][:: 1 + len(places) // 13]
    scale = Scale(-0.6, len(places) - 0.4, labels=labels)
    return _Axis(name or "point (row of the table)", scale, lambda point: places[category(point)])


def _predicted_axis(result: Result, points: Sequence[PointResult]) -> _Axis:
    title = "the right side" if wording.is_identity(result) else "predicted"
    scale = Scale.around(point.predicted.real for point in points)
    return _Axis(title, scale, lambda point: point.predicted.real, numeric=True)


def reading_of(point: PointResult, imaginary: bool) -> tuple[float, float, float, float]:
    """Prediction, measurement, and the ends of its interval, in the real or the imaginary part."""
    if not imaginary:
        return point.predicted.real, point.measured.real, *point.interval
    value = point.measured.imag
    return point.predicted.imag, value, *(point.imaginary or (value, value))


def _residual(point: PointResult, imaginary: bool) -> tuple[float, float, float]:
    predicted, *measured = reading_of(point, imaginary)
    gaps = [value - predicted for value in measured]
    # With no tolerance any gap is infinite, and zero is still zero.
    middle, low, high = (
        gap / point.tolerance if point.tolerance > 0 else gap and gap * math.inf for gap in gaps
    )
    return middle, low, high


def _value_scale(readings: Sequence[tuple[float, float, float, float]]) -> Scale:
    """An axis for the values, and for as much of the error bars as will not flatten them."""
    values = [value for reading in readings for value in reading[:2] if math.isfinite(value)]
    scale = Scale.around(values)
    if scale.kind == "log":
        return scale
    reach = 2 * max(scale.high - scale.low, 0.25 * abs(scale.high))
    ends = [
        end for reading in readings for end in reading[2:] if scale.low - reach < end < scale.high + reach
    ]
    wider = Scale.around(values + ends)
    return wider if wider.kind == "linear" else scale


def _residual_scale(residuals: Sequence[float]) -> Scale:
    finite = [value for value in residuals if abs(value) < 1e200]
    low, high = min([-1.0, *finite]), max([1.0, *finite])
    if high - low <= 2.5:
        return Scale(-1.6, 1.6, labels=[(-1, "-1"), (0, "0"), (1, "1")])
    margin = 0.1 * (math.asinh(high) - math.asinh(low))
    return Scale(math.sinh(math.asinh(low) - margin), math.sinh(math.asinh(high) + margin), "asinh")


def _panels(result: Result, axis: _Axis, styled: Sequence[tuple[str, _Series]], part: str) -> list[Panel]:
    imaginary = part == "Im "
    points = [point for _, series in styled for point in series.points]
    quantity = part + (result.measured or "value")
    every = [reading_of(point, imaginary) for point in points]
    scale = _value_scale(every)
    # On an axis narrower than the tolerance, agreement would look like a miss.
    if scale.high - scale.low < 2 * (allowance := points[0].tolerance):
        scale = _value_scale([(row[0] + sign * allowance, *row[1:]) for row in every for sign in (-1, 1)])
    values = Panel(axis.scale, scale, 160, quantity)
    scale = _residual_scale([_residual(point, imaginary)[0] for point in points])
    residuals = Panel(axis.scale, scale, 72, "(measured − predicted) / tolerance")
    allowed = {"=": (-1.0, 1.0), "<=": (-math.inf, 1.0), ">=": (-1.0, math.inf)}[result.operator]
    residuals.box("band", _EVERYWHERE, allowed)
    for rank, (style, series) in reversed(list(enumerate(styled))):
        ordered = sorted(series.points, key=axis.position)
        xs = [axis.position(point) for point in ordered]
        readings = [reading_of(point, imaginary) for point in ordered]
        theory = [(x, reading[0]) for x, reading in zip(xs, readings, strict=True)]
        if axis.numeric and series.curve:
            ys = [y.imag if imaginary else y.real for y in series.curve.y]
            values.line(style, zip(series.curve.x, ys, strict=True))
        elif axis.numeric and len(set(xs)) > 6:
            values.line(style, theory)
        else:
            values.dashes(style, theory)
        size = f"{style} small" if len(xs) > 20 else style
        gaps = [_residual(point, imaginary) for point in ordered]
        # Residuals at one x would hide each other.
        residuals.shift = 0 if len(xs) > 20 else 3 * (rank % 7 - (min(len(styled), 7) - 1) / 2)
        for panel, rows in ((values, [reading[1:] for reading in readings]), (residuals, gaps)):
            panel.bars(style, ((x, low, high) for x, (_, low, high) in zip(xs, rows, strict=True)))
            panel.dots(size, ((x, row[0]) for x, row in zip(xs, rows, strict=True)))
        if (worst := result.counterexample) and worst in ordered:
            values.rings([(xs[ordered.index(worst)], reading_of(worst, imaginary)[1])])
            residuals.rings([(xs[ordered.index(worst)], _residual(worst, imaginary)[0])])
    # In units of a tolerance of 30 digits, the residuals of an identity say nothing.
    return (
        [values]
        if wording.is_identity(result) and result.rtol < 1e-9 and not result.atol
        else [values, residuals]
    )


def _varied(found: Sequence[_Series]) -> list[str]:
    first = found[0].fixed
    return [name for name in first if any(series.fixed.get(name) != first[name] for series in found)]


def _legend(styled: Sequence[tuple[str, _Series]]) -> list[tuple[str, str]]:
    if len(styled) < 2:
        return []
    varied = _varied([series for _, series in styled])
    texts = {style: wording.settings({name: s.fixed.get(name) for name in varied}) for style, s in styled}
    return [(style, "other points" if style == "rest" else text) for style, text in texts.items()]


def _comparison(
    result: Result, points: Sequence[PointResult], caption: str, holds: Sequence[tuple[float, float]] = ()
) -> list[Plot]:
    name = result.claim.over or result.axis
    found = series_of(result, points, name)
    is_complex = any(
        abs(value.imag) > 1e-12 * abs(value.real) for p in points for value in (p.predicted, p.measured)
    )
    # Where many parameters vary at once, no one of them explains the points.
    scattered = len(_varied(found)) > _MAX_VARIED and not (result.claim.over or holds or is_complex)
    if scattered:
        found = [_Series({}, list(points))]
    elif result.claim.over and len(found) > _MAX_DISTRIBUTIONS:
        caption += f" These are the {_MAX_DISTRIBUTIONS} worst of {len(found)} distributions."
        found = sorted(found, key=lambda series: -series.worst)[:_MAX_DISTRIBUTIONS]
    elif len(found) > _COLOURS:
        found.sort(key=lambda series: (series.curve is None, -len(series.points)))
    found[:_COLOURS] = sorted(found[:_COLOURS], key=lambda series: series.order)
    styled = [(f"c{rank}" if rank < _COLOURS else "rest", series) for rank, series in enumerate(found)]
    shown = [point for series in found for point in series.points]
    axis = _predicted_axis(result, shown) if scattered else _axis(result, shown, name)
    if result.counterexample in shown:
        caption += " The ring marks the counterexample."
    plots = []
    for part in ("Re ", "Im ") if is_complex else ("",):
        panels = _panels(result, axis, styled, part)
        for stretch in holds if axis.numeric else ():
            panels[0].box("holds", stretch, _EVERYWHERE)
        text = "The imaginary part of the same." if part == "Im " else caption
        plots.append(Plot(chart(panels, axis.title, text, names(result)), text, _legend(styled)))
    return plots


def _extrapolation(result: Result) -> list[Plot]:
    limits = [point for point in result.points if point.sizes and math.isfinite(point.measured.real)]
    if not limits:
        return []
    worst = result.counterexample
    point = worst if worst and worst in limits else max(limits, key=wording.discrepancy)
    vanishes = point.sizes[0].size > point.sizes[-1].size
    power, predicted = (point.power or 1.0) * (-1 if vanishes else 1), point.predicted.real
    rows = [(0.0, point.measured.real, *point.interval)]
    rows += sorted((size.size**-power, size.measured, *size.interval) for size in point.sizes)
    labels = [(0.0, "0" if vanishes else "∞")]
    for size in sorted((size.size for size in point.sizes), reverse=not vanishes):
        if size**-power - labels[-1][0] > 0.09 * rows[-1][0]:
            labels.append((size**-power, f"{size:.3g}" if vanishes else str(size)))
    band = (predicted - point.tolerance, predicted + point.tolerance)
    x = Scale(-0.06 * rows[-1][0], 1.06 * rows[-1][0], labels=labels)
    y = _value_scale([(edge, *row[1:]) for row in rows for edge in band])
    part = "Re " if point.imaginary else ""
    panel = Panel(x, y, 254, part + (result.measured or "value"))
    allowed = {"=": band, "<=": (-math.inf, band[1]), ">=": (band[0], math.inf)}[result.operator]
    panel.box("band", _EVERYWHERE, allowed)
    panel.line("theory", [(x.low, predicted), (x.high, predicted)])
    panel.line("guide", [row[:2] for row in rows])
    for style, chosen in (("c0", rows[1:]), ("c1", rows[:1])):
        panel.bars(style, ((at, low, high) for at, _, low, high in chosen))
        panel.dots(style, (row[:2] for row in chosen))
    name = next(
        (name for name, value in point.parameters.items() if value == math.inf), result.claim.size or "size"
    )
    at = wording.settings({key: value for key, value in point.parameters.items() if key != name})
    limit = f"limit {name} → 0" if vanishes else "large-size limit"
    caption = f"The {limit}{f' at {at}' if at else ''}, against the prediction and its tolerance."
    title = f"{name}, spaced as {'1/' * (not vanishes)}{name}" + f"^{wording.number(abs(power), 2)}" * (
        abs(power) != 1
    )
    return [
        Plot(
            chart([panel], title, caption, names(result)),
            caption,
            [("c0", "measured"), ("c1", "extrapolated")],
        )
    ]


def plots(result: Result) -> list[Plot]:
    points = [point for point in result.points if math.isfinite(abs(point.measured))]
    if not points or (wording.is_identity(result) and result.verdict == "pass"):
        return []
    theory = "prediction" if result.operator == "=" else "bound"
    dots = "single draws" if result.claim.statistic == "every" else "measured, with their intervals"
    caption = f"Lines and dashes are the {theory}; dots are {dots}."
    if wording.is_identity(result):
        caption = "Lines and dashes are the right side of the identity; dots are the left."
    found, swept = [], []
    if result.validity:
        swept = [p for p in points if _matches(p.parameters, result.validity.fixed, result.axis)]
    searched = [point for point in points if point.role != "sweep" or not swept]
    if searched and len(swept) < len(points):
        found, caption = _comparison(result, searched, caption), ""
    if result.validity and swept:
        at = wording.settings(result.validity.fixed)
        where = "It holds in the shaded range." if result.validity.holds else "It holds nowhere on it."
        caption = f"A sweep{f' at {at}' if at else ''}. {where} {caption}".rstrip()
        found += _comparison(result, swept, caption, result.validity.holds)
    sketched = [(sketch.caption, *drawn(result, sketch)) for sketch in result.sketches]
    return [Plot(svg, caption, legend) for caption, svg, legend in sketched] + found + _extrapolation(result)
