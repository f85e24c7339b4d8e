"""A small SVG chart: panels that share an x axis. Hundreds go into one page, so each is a few paths."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup, escape

from ..typography import symbolic
from ..wording import number, one_line

WIDTH, LEFT, RIGHT = 380, 56, 368
# Firefox has no baseline-shift, so the text is lowered, and raised again by a word joiner.
_SUBSCRIPT = '<tspan dy="3" font-size="9">{}</tspan><tspan dy="-3">\u2060</tspan>'
Pair = tuple[float, float]
Tick = tuple[float, str]


@dataclass(frozen=True)
class Scale:
    """Takes a value to its share of an axis. "asinh" is linear near zero and logarithmic far from it."""

    low: float
    high: float
    kind: Literal["linear", "log", "asinh"] = "linear"
    labels: Sequence[Tick] = ()

    @classmethod
    def around(cls, values: Iterable[float], *, log: bool = False) -> "Scale":
        """An axis that holds `values`. It is logarithmic if they span decades, or if it may be and can."""
        finite = [value for value in values if abs(value) < 1e300] or [0.0]
        low, high = min(finite), max(finite)
        if low > 1e-300 and high > (5 if log else 500) * low:
            margin = math.exp(min(0.05 * (math.log(high) - math.log(low)), 5))
            return cls(low / margin, high * margin, "log")
        flat = high - low <= max(1e-9 * abs(high), 1e-300)
        margin = max(0.05 * abs(high), 1e-300 if high else 1.0) if flat else 0.06 * (high - low)
        return cls(low - margin, high + margin)

    def share(self, value: float) -> float:
        """From 0 at `low` to 1 at `high`. It is bounded, so an infinite error bar can be drawn."""
        if self.kind == "log" and value <= 0:
            return -9.0
        bend = {"linear": float, "log": math.log, "asinh": math.asinh}[self.kind]
        return min(10.0, max(-9.0, (bend(value) - bend(self.low)) / (bend(self.high) - bend(self.low))))

    def ticks(self) -> Sequence[Tick]:
        if self.labels:
            return self.labels
        if self.kind == "linear":
            rough = (self.high - self.low) / 5.5
            decade = 10.0 ** math.floor(math.log10(rough))
            step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
            values = [step * k for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        elif self.kind == "log":
            first, last = math.floor(math.log10(self.low)), math.floor(math.log10(self.high))
            powers = range(first, last + 1, 1 + (last - first) // 6)
            values = [m * 10.0**k for k in powers for m in ((1, 2, 5) if last - first < 3 else (1,))]
        else:
            decades = [10.0**k for k in range(math.floor(math.log10(max(self.high, -self.low))), -1, -1)]
            values = [0.0]
            for value in (sign * size for size in decades for sign in (1, -1)):
                if all(abs(self.share(value) - self.share(other)) > 0.17 for other in values):
                    values.append(value)
        inside = [value for value in values if self.low <= value <= self.high]
        return [(v, number(v, 2 if abs(v) >= 1e5 and self.kind != "linear" else 10)) for v in inside]


@dataclass
class Panel:
    """Marks in data coordinates. Each `style` is a CSS class of the page, and `shift` moves marks right."""

    x: Scale
    y: Scale
    height: int
    title: str
    marks: list[str] = field(default_factory=list)
    shift: float = 0.0

    def _x(self, value: float) -> str:
        return f"{(RIGHT - LEFT) * self.x.share(value) + self.shift:.4g}"

    def _y(self, value: float) -> str:
        return f"{self.height * (1 - self.y.share(value)):.1f}"

    def _path(self, style: str, moves: Iterable[str]) -> None:
        if path := "".join(moves):
            self.marks.append(f'<path class="{style}" d="{path}"/>')

    def line(self, style: str, points: Iterable[Pair]) -> None:
        """A curve, broken where it is undefined."""
        moves, pen = [], "M"
        for x, y in points:
            defined = math.isfinite(x) and math.isfinite(y)
            moves += [f"{pen}{self._x(x)} {self._y(y)}"] * defined
            pen = " " if defined else "M"
        self._path(f"line {style}", moves)

    def _at(self, points: Iterable[Pair]) -> list[str]:
        return [f"M{self._x(x)} {self._y(y)}" for x, y in points if math.isfinite(x) and math.isfinite(y)]

    def dots(self, style: str, points: Iterable[Pair]) -> None:
        self._path(f"dot {style}", (f"{at}h0" for at in self._at(points)))

    def dashes(self, style: str, points: Iterable[Pair]) -> None:
        self._path(f"line {style}", (f"{at}m-7 0h14" for at in self._at(points)))

    def crosses(self, style: str, points: Iterable[Pair]) -> None:
        self._path(f"cross {style}", (f"{at}m-3.5-3.5l7 7m0-7l-7 7" for at in self._at(points)))

    def rings(self, points: Iterable[Pair]) -> None:
        self._path("ring", (f"{at}m-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0" for at in self._at(points)))

    def bars(self, style: str, bars: Iterable[tuple[float, float, float]]) -> None:
        defined = (bar for bar in bars if not any(map(math.isnan, bar)) and bar[1] < bar[2])
        self._path(f"bar {style}", (f"M{self._x(x)} {self._y(a)}V{self._y(b)}" for x, a, b in defined))

    def box(self, style: str, xs: Pair, ys: Pair) -> None:
        if not any(map(math.isnan, (*xs, *ys))):
            (left, right), (bottom, top) = map(self._x, xs), map(self._y, ys)
            self._path(style, [f"M{left} {bottom}H{right}V{top}H{left}z"])


def _label(
    text: str, x: float, y: float, style: str = "", room: int = 60, symbols: Collection[str] = ()
) -> str:
    line = one_line(text)
    short = line if len(line) <= room else line[: room - 1] + "…"
    shown = symbolic(short, symbols, _SUBSCRIPT) if symbols else escape(short)
    classes = style and f' class="{style}"'
    return f'<text x="{x:.0f}" y="{y:.0f}"{classes}>{shown}</text>'


def chart(panels: Sequence[Panel], x_title: str, description: str, symbols: Collection[str]) -> Markup:
    """Stack `panels`, each under its title. `symbols` are the words of the titles to set as letters."""
    parts, top, span = [], 0, RIGHT - LEFT
    x_ticks = [(LEFT + span * panels[0].x.share(value), text) for value, text in panels[0].x.ticks()]
    for panel in panels:
        top += 22
        y_ticks = [(top + panel.height * (1 - panel.y.share(v)), text) for v, text in panel.y.ticks()]
        grid = [f"M{x:.1f} {top}v{panel.height}" for x, _ in x_ticks]
        grid += [f"M{LEFT} {y:.1f}h{span}" for y, _ in y_ticks]
        parts += [
            _label(panel.title, LEFT, top - 6, "start", 52, symbols),
            f'<path class="grid" d="{"".join(grid)}"/>',
            *(_label(text.replace("-", "−"), LEFT - 4, y + 4, "end") for y, text in y_ticks),
            # A nested svg clips its marks, and needs no id as a clip path would.
            f'<svg x="{LEFT}" y="{top}" width="{span}" height="{panel.height}">{"".join(panel.marks)}</svg>',
            f'<path class="frame" d="M{LEFT} {top}h{span}v{panel.height}H{LEFT}z"/>',
        ]
        top += panel.height
    room = max(4, 52 // max(len(x_ticks), 1)) if panels[0].x.labels else 12
    parts += [_label(re.sub(r"^-(?=\d)", "−", text), x, top + 15, room=room) for x, text in x_ticks]
    parts.append(_label(x_title, LEFT + span / 2, top + 32, symbols=symbols))
    opening = f'<svg class="chart" viewBox="0 0 {WIDTH} {top + 38}" role="img"'
    return Markup(f'{opening} aria-label="{escape(one_line(description))}">{"".join(parts)}</svg>')
