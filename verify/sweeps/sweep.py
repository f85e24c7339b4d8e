"""What `simulate` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import EcoverifyError, did_you_mean
from ..extras import optional
from ..sampling.request import Sample
from .grid import Grid
from .table import writing_draws
from .tallies import Tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame
    from xarray import Dataset

# Points that a prompt or a notebook lists.
_MOST_SHOWN = 12


class ByObservable(dict[str, np.ndarray]):
    def __missing__(self, name: str) -> np.ndarray:
        raise KeyError(f'"{name}" was not measured.{did_you_mean(str(name), self)}')


@dataclass(frozen=True, repr=False, eq=False)
class Sweep:
    """The draws of a model over a grid, and their means.

    `mean`, `stderr` and `failed` give each observable an array with one dimension for each of `axes`.
    A mean is over the draws that have a value, and `failed` counts the others. `draws` adds a last
    dimension, with NaN for those.
    """

    grid: Grid
    seed: int
    tallies: Sequence[Mapping[str, Tally]]
    draws: Mapping[str, np.ndarray]

    @property
    def axes(self) -> Mapping[str, tuple[Any, ...]]:
        """The parameters that were given as lists, with their values."""
        return self.grid.axes

    def _arrays(self, read: Any) -> Mapping[str, np.ndarray]:
        return ByObservable(
            (name, np.reshape([read(each[name]) for each in self.tallies], self.grid.shape)[()])
            for name in self.grid.observables
        )

    @property
    def mean(self) -> Mapping[str, np.ndarray]:
        return self._arrays(lambda tally: tally.estimate[0])

    @property
    def stderr(self) -> Mapping[str, np.ndarray]:
        return self._arrays(lambda tally: tally.estimate[1])

    @property
    def failed(self) -> Mapping[str, np.ndarray]:
        return self._arrays(lambda tally: tally.failed.total())

    def _columns(self) -> dict[str, np.ndarray]:
        mean, stderr, failed, columns = self.mean, self.stderr, self.failed, {}
        for name in self.grid.observables:
            columns |= {name: mean[name], f"{name}_stderr": stderr[name]}
            if np.any(failed[name]):
                columns[f"{name}_failed"] = failed[name]
        return columns

    def to_pandas(self, *, draws: bool = False) -> "DataFrame":
        """A row for each point: the parameters, and each mean with its `_stderr`, and `_failed` if any did.

        With `draws`, a row for each draw.
        """
        frame = optional("pandas", "to_pandas").DataFrame(self.grid.points)
        if draws:
            frame = frame.loc[frame.index.repeat(self.grid.draws)].reset_index(drop=True)
        for name, values in (self.draws if draws else self._columns()).items():
            frame[name] = np.ravel(values)
        return frame

    def to_xarray(self, *, draws: bool = False) -> "Dataset":
        """The same over the dimensions of `axes`, and `draw` too with `draws`."""
        dimensions = [*self.axes, "draw"] if draws else [*self.axes]
        arrays = self.draws if draws else self._columns()
        coordinates = {**self.grid.points[0], **{name: list(values) for name, values in self.axes.items()}}
        return optional("xarray", "to_xarray").Dataset(
            {name: (dimensions, values) for name, values in arrays.items()},
            coordinates,
            {"model": self.grid.model.name, "seed": self.seed, "draws": self.grid.draws},
        )

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Every draw, as a table that a `data` claim reads."""
        rows = {name: values.reshape(-1, self.grid.draws) for name, values in self.draws.items()}
        with writing_draws(Path(path), self.grid, self.seed) as write:
            for at in range(len(self.grid.points)):
                write(at, Sample({name: values[at] for name, values in rows.items()}))

    def plot(
        self, observable: str | None = None, *, over: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """One observable's means and standard errors along the axis `over`, with a line for each other value.

        By default it is the first observable, along the longest axis. With no axis it is a histogram.
        """
        from matplotlib import pyplot

        from ..report.plots.sweep import draw_histogram, draw_means

        name = observable or self.grid.observables[0]
        for given, known in ((name, self.grid.observables), (over, self.axes)):
            if given is not None and given not in known:
                raise EcoverifyError(f'this sweep has no "{given}".{did_you_mean(given, known)}')
        ax = ax or pyplot.subplots()[1]
        if self.axes:
            draw_means(ax, name, self.axes, self.mean[name], self.stderr[name], over)
        else:
            draw_histogram(ax, name, self.draws[name])
        return ax

    def __str__(self) -> str:
        return self._listing(len(self.tallies))

    def __repr__(self) -> str:
        left = len(self.tallies) - _MOST_SHOWN
        more = f"\n\nand {left:,} more points, which print shows" if left > 0 else ""
        return self._listing(_MOST_SHOWN) + more

    def _listing(self, count: int) -> str:
        lines = [f"{self.grid.draws:,} draws{' at each point' if self.axes else ''}"]
        for point, tallies in zip(self.grid.points[:count], self.tallies, strict=False):
            if self.axes:
                lines.append("\n" + " ".join(f"{name}={_setting(point[name])}" for name in self.axes))
            lines += (f"{name:23} {_measurement(tally.record())}" for name, tally in tallies.items())
        return "\n".join(lines)


def _setting(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _measurement(found: Mapping[str, Any]) -> str:
    def part(suffix: str) -> str:
        mean, error = found[f"mean{suffix}"], found[f"stderr{suffix}"]
        return "no value" if mean is None else f"{mean:.6g}" + ("" if error is None else f" ± {error:.2g}")

    text = f"({part('')}) + ({part('_imag')})i" if "mean_imag" in found else part("")
    return text + "".join(
        f"  [{count:,} without a value: {cause}]" for cause, count in found.get("failed", {}).items()
    )
