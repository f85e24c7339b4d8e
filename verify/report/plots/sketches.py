"""Draws a result's sketches: a histogram under its density, a law on logarithmic axes, curves that cross."""

import math
from itertools import pairwise

from markupsafe import Markup

from ...result.claims import Result, Sketch, Trace
from ..typography import names
from .chart import Panel, Scale, chart

_HEIGHT = 254


def drawn(result: Result, sketch: Sketch) -> tuple[Markup, list[tuple[str, str]]]:
    """The picture and its legend."""
    marked = [sketch.mark] if sketch.mark is not None else []
    has_bars = any(trace.style == "bars" for trace in sketch.traces)
    x = _scale([*marked, *(value for trace in sketch.traces for value in trace.x)], sketch.is_log)
    y = _scale([*[0.0] * has_bars, *(value for trace in sketch.traces for value in trace.y)], sketch.is_log)
    panel = Panel(x, y, _HEIGHT, sketch.y)
    if sketch.level is not None:
        panel.line("guide", [(x.low, sketch.level), (x.high, sketch.level)])
    for place in marked:
        panel.line("theory", [(place, y.low), (place, y.high)])
    legend = [(f"c{rank}", trace.label) for rank, trace in enumerate(sketch.traces)]
    for (style, _), trace in zip(legend, sketch.traces, strict=True):
        _draw(panel, style, trace)
    return chart([panel], sketch.x, sketch.caption, names(result)), legend


def _scale(values: list[float], is_log: bool) -> Scale:
    finite = [value for value in values if math.isfinite(value) and (value > 0 or not is_log)] or [1.0]
    low, high = min(finite), max(finite)
    if is_log and high > 3 * low:
        margin = (high / low) ** 0.05
        return Scale(low / margin, high * margin, "log")
    margin = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
    return Scale(low - margin, high + margin)


def _draw(panel: Panel, style: str, trace: Trace) -> None:
    points = list(zip(trace.x, trace.y, strict=True))
    if trace.style == "bars":
        edges = [trace.x[0], *((a + b) / 2 for a, b in pairwise(trace.x)), trace.x[-1]]
        steps = [(edge, y) for ends, y in zip(pairwise(edges), trace.y, strict=True) for edge in ends]
        for ends, y in zip(pairwise(edges), trace.y, strict=True):
            panel.box("band", ends, (0, y))
        panel.line(style, [(edges[0], 0), *steps, (edges[-1], 0)])
    if trace.style in ("line", "curve"):
        panel.line(style, points)
    if trace.style in ("dots", "curve"):
        panel.dots(style if trace.style == "dots" else f"{style} small", points)
    if trace.style != "curve":
        panel.bars(style, ((x, *ends) for x, ends in zip(trace.x, trace.intervals, strict=False)))
