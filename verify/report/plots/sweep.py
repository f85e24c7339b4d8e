"""Draws a sweep's means, or the draws at one point, on axes that the caller owns."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np

from ....theory.typesetting.names import latex_name
from .style import COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _as_text(value: Any) -> str:
    return value.replace("$", r"\$") if isinstance(value, str) else f"{value:g}"


def axis_label(name: str) -> str:
    typeset = latex_name(name) if name.isidentifier() else r"\mathrm"
    return _as_text(name.replace("_", " ")) if typeset.startswith(r"\mathrm") else f"${typeset}$"


def _parts(values: np.ndarray) -> list[tuple[str, Any]]:
    return [("real", np.real), ("imaginary", np.imag)] if np.iscomplexobj(values) else [("", np.real)]


def draw_means(
    ax: "Axes", name: str, axes: Mapping[str, Sequence[Any]], mean: Any, stderr: Any, over: str | None
) -> None:
    over = over or max(reversed(list(axes)), key=lambda each: len(axes[each]))
    others = {each: values for each, values in axes.items() if each != over}
    along = [_as_text(x) if isinstance(x, str) else x for x in axes[over]]
    means, errors = (
        np.moveaxis(x, list(axes).index(over), -1).reshape(-1, len(along)) for x in (mean, stderr)
    )
    colours = cycle(COLOURS)
    for values, y, error in zip(product(*others.values()), means, errors, strict=True):
        settings = [f"{axis_label(each)} = {_as_text(x)}" for each, x in zip(others, values, strict=True)]
        for word, part in _parts(y):
            label = ", ".join(filter(None, [*settings, word])) or None
            ax.errorbar(along, part(y), part(error), fmt="o", color=next(colours), label=label)
    ax.set(xlabel=axis_label(over), ylabel=axis_label(name))
    if others or np.iscomplexobj(mean):
        ax.legend()


def draw_histogram(ax: "Axes", name: str, draws: np.ndarray) -> None:
    for colour, (word, part) in zip(COLOURS, _parts(draws), strict=False):
        ax.hist(part(draws[np.isfinite(draws)]), 40, density=True, histtype="step", color=colour, label=word)
    ax.set(xlabel=axis_label(name), ylabel="density")
    if np.iscomplexobj(draws):
        ax.legend()
