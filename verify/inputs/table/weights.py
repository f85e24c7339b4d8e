"""Turns weighted rows into plain draws, so that every statistic and interval holds for them as it stands."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from .source import TableSource, column_name

# The names that have one meaning.
_WEIGHT = re.compile(r"(?:sample|importance|log)_?weights?", re.I)
_LOGARITHM = re.compile(r"log_?weights?", re.I)
_EXPONENTIAL = re.compile(r"\s*exp\s*\((.+)\)\s*")
_PERHAPS = re.compile(r"multiplicity|counts?|frequency|weights?|w|probability", re.I)
_LIKELIHOOD = re.compile(r"(?:minus|neg)?_?(?:log|ln)_?(?:post|like|l|p|prob)\w*|chi2|like", re.I)
_MOST_ROWS = 5_000_000


def weights_column(stated: str | None, columns: Sequence[str]) -> tuple[str | None, bool]:
    """The column that is `stated`, or else one whose name says so, and whether it holds logarithms."""
    if stated and (exponential := _EXPONENTIAL.fullmatch(stated)):
        return column_name(exponential[1]), True
    name = column_name(stated) if stated else next(filter(_WEIGHT.fullmatch, columns), None)
    return name, bool(name and _LOGARITHM.fullmatch(name))


def is_histogram(used: Sequence[np.ndarray]) -> bool:
    """Whether the rows list each value of one measurement in order, at each value of the parameters."""
    steps = [np.diff(np.real(column)) for column in used]
    moving = [step for step in steps if np.mean(step != 0) > 0.5]
    if len(moving) != 1:
        return False
    within = moving[0][sum(step != 0 for step in steps) == (moving[0] != 0)]
    return bool(np.all(within > 0) or np.all(within < 0))


def may_weigh(
    name: str, column: Callable[[], np.ndarray], used: Sequence[np.ndarray], source: TableSource
) -> bool:
    """Whether a column looks enough like a weight for a verdict to need that reading too."""
    if not _PERHAPS.fullmatch(key := name.lower()):
        return False
    values = column()
    if np.iscomplexobj(values) or not np.all(np.isfinite(values) & (values >= 0)) or not np.ptp(values):
        return False
    whole, shares = bool(np.all(values == np.round(values))), abs(values.sum() - 1) < 1e-3
    if key.startswith(("count", "freq")):
        return (whole or shares) and is_histogram(used)
    if key == "multiplicity" or shares or re.search(r"(?i)weighted|importance|reweight", source.comments):
        return True
    sampled = source.columns[0] == name or any(map(_LIKELIHOOD.fullmatch, source.columns))
    # Ratios of densities have a mean of 1.
    scaled = abs(values.mean() - 1) < 4 * values.std() / len(values) ** 0.5 or (whole and values.min() <= 1)
    return key.startswith("weight") and (sampled or scaled)


def resampled(weights: np.ndarray, *, shuffle: bool) -> tuple[np.ndarray, str]:
    """The indices of rows that are plain draws, and how they were chosen.

    A whole weight counts repeats. Otherwise a row is kept with a chance in proportion to its weight, which is
    rejection sampling, and the number kept is no more than the weights can bear out.
    """
    generator = np.random.default_rng(0)
    if np.all(weights == np.round(weights)) and weights.max() < 2**53:
        share = min(1, _MOST_ROWS / weights.sum())
        counts, how = generator.binomial(weights.astype(np.int64), share), "counts as so many draws"
    else:
        counts = generator.random(len(weights)) * weights.max() < weights
        how = "was kept with a chance in proportion to it"
    rows = np.repeat(np.arange(len(weights)), counts)
    return generator.permutation(rows) if shuffle else rows, how
