"""Turns weighted rows into plain draws, so that every statistic and interval holds for them as it stands."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import EcoverifyError

_WEIGHT = re.compile(r"multiplicity|mult|(?:importance|sample|sampling|statistical|posterior|is)_?weights?")
_LOGARITHM = re.compile(r"(?:log|ln)_?(?:importance_)?(?:w|wt|weights?)")
_COUNT = re.compile(r"counts?|freq|frequency|occurrences")
_PERHAPS = re.compile(r"weights?|w|wt|prob|probability")
_BIAS = re.compile(r"\w+_r?bias")
_LIKELIHOOD = re.compile(r"(?:minus|neg)?_?(?:log|ln)_?(?:post|like|l|p|prob)\w*|chi2|like")
_MOST_ROWS = 5_000_000
# In standard errors: how clearly a column must go with the measurements for weighting by it to matter.
_RELATED = 3.3


def may_weigh(name: str) -> bool:
    return any(kind.fullmatch(name.lower()) for kind in (_WEIGHT, _LOGARITHM, _COUNT, _PERHAPS, _BIAS))


def is_histogram(used: Sequence[np.ndarray]) -> bool:
    """Whether the rows list each value of one measurement in order, at each value of the parameters."""
    steps = [np.diff(np.real(column)) for column in used]
    moving = [step for step in steps if np.mean(step != 0) > 0.5]
    if len(moving) != 1:
        return False
    within = moving[0][sum(step != 0 for step in steps) == (moving[0] != 0)]
    return bool(np.all(within > 0) or np.all(within < 0))


def _related(values: np.ndarray, used: Sequence[np.ndarray]) -> bool:
    for column in used:
        finite = np.isfinite(column) & np.isfinite(values)
        if finite.sum() < 3:
            continue
        centred, weights = column[finite] - column[finite].mean(), values[finite] - values[finite].mean()
        for moment in (centred, abs(centred) - abs(centred).mean()):
            if abs(weights @ moment) * len(moment) ** 0.5 > _RELATED * np.linalg.norm(
                weights
            ) * np.linalg.norm(moment):
                return True
    return False


def weights_in(
    name: str, values: np.ndarray, used: Sequence[np.ndarray], columns: Sequence[str], comments: str
) -> np.ndarray | None:
    """The weights, if that is what the column holds. Refuses one that may, where that would matter."""
    key = name.lower()
    if len(values) < 2 or np.iscomplexobj(values):
        return None
    if _LOGARITHM.fullmatch(key):
        return np.exp(values - values.max())
    if _WEIGHT.fullmatch(key):
        return values
    ignore = f'say parameters = {{ {name} = "measured" }}'
    if _BIAS.fullmatch(key):
        if any(column.lower() == "time" for column in columns[:1]) and _related(values, used):
            raise EcoverifyError(
                f'the column "{name}" shows that the run was biased. For the unbiased system, add a column '
                f"log_weight with the bias over kT. For the rows as they are, {ignore}"
            )
        return None
    if not np.all(values >= 0):
        return None
    whole = bool(np.all(values == np.round(values)))
    if _COUNT.fullmatch(key) and (whole or abs(values.sum() - 1) < 1e-3):
        said = re.search(r"(?i)histogram|multiplicit|how (?:many times|often)|number of times", comments)
        return values if said or is_histogram(used) else None
    named = key.startswith("weight")
    sampled = columns[0] == name or any(_LIKELIHOOD.fullmatch(column.lower()) for column in columns)
    # Ratios of densities have a mean of 1.
    scaled = abs(values.mean() - 1) < 4 * values.std() / len(values) ** 0.5 or (whole and values.min() <= 1)
    said = re.search(r"(?i)weighted|importance|multiplicit|reweight", comments)
    if _PERHAPS.fullmatch(key) and (said or abs(values.sum() - 1) < 1e-3 or (named and (sampled or scaled))):
        return values
    if named and _related(values, used):
        raise EcoverifyError(
            f'the column "{name}" may weight the rows, which would change the result. If it does, call it '
            f"sample_weight. If it is a measurement, {ignore}"
        )
    return None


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
