"""Compares `consumer-resource` with the authors' own simulations: python benchmarks/authors/cui.py FOLDER

FOLDER holds cui-identity.csv, cui-circulant.csv and cui-none.csv. A row gives the means and the standard
deviations (columns ending in _bar) of `sample_size` draws with logistic resources, at σ_c = `epsilon`. The
data are by W. Cui, R. Marsland III and P. Mehta, from the folder `Data` of the GitHub repository
Emergent-Behaviors-in-Biology/typical-random-ecosystems (doi:10.1103/PhysRevE.104.034416).

Exits with 1 if a mean differs, with 2 if a file cannot be read, and with 0 if FOLDER is absent.
"""

import argparse
import csv
import sys
from math import hypot, log, sqrt
from pathlib import Path

import numpy as np
from scipy import stats

from ecoverify.verify.catalogue.figure_style import draws_at
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.sampling.sampler import Sampler

ALPHA = 1e-3
DRAWS = 512
NOISES = (0.3, 0.5, 1, 3)
OBSERVABLES = ("phi_N", "phi_R", "mean_N", "q_N", "mean_R")
COLUMNS = ("epsilon", "M", "S", "K", "mu", "sample_size", *OBSERVABLES, *(f"{x}_bar" for x in OBSERVABLES))
# The circulant results are those of a width of √2, where the paper's Appendix A gives 7.
DESIGNS = {"identity": {}, "circulant": {"width": sqrt(2)}, "none": {}}


def read(path: Path) -> list[dict[str, float]]:
    """The rows nearest to each of NOISES."""
    rows = []
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        for line, text in enumerate(csv.DictReader(file), 2):
            try:
                rows.append({name: float(text[name]) for name in COLUMNS})
            except (KeyError, TypeError, ValueError) as error:
                raise EcoverifyError(
                    f"{path}:{line}: cannot use {error}. A row needs numbers for {', '.join(COLUMNS)}."
                ) from None
    rows = [row for row in rows if min(row["epsilon"], row["M"], row["sample_size"]) > 0]
    if not rows:
        raise EcoverifyError(f"{path}: no rows to compare.")
    nearest = (min(rows, key=lambda row, s=s: abs(log(row["epsilon"] / s))) for s in NOISES)
    return list({row["epsilon"]: row for row in nearest}.values())


def compare(folder: Path) -> bool:
    """A z-test on each mean, with the sampling errors of both sides. The tests share ALPHA."""
    cases = [(design, row) for design in DESIGNS for row in read(folder / f"cui-{design}.csv")]
    limit = stats.norm.isf(ALPHA / (2 * len(cases) * len(OBSERVABLES)))
    agreed = []
    with Sampler(seed=0, jobs=1, cache=False, scheduler=None) as sampler:
        for design, row in cases:
            point = {"design": design, "resources": "logistic", "sigma_c": row["epsilon"], **DESIGNS[design]}
            point |= {"M": int(row["M"]), "ratio": row["S"] / row["M"], "K": row["K"], "mu": row["mu"]}
            for name in OBSERVABLES:
                ours = draws_at(sampler, "consumer-resource", point, name, DRAWS)
                errors = row[f"{name}_bar"] / sqrt(row["sample_size"]), stats.sem(ours)
                gap = ours.mean() - row[name]
                agreed.append(bool(np.abs(gap) <= limit * hypot(*errors)))
                word = "agree " if agreed[-1] else "DIFFER"
                print(
                    f"{word} {design:9} {name:6} sigma_c={row['epsilon']:<6.3g}"
                    f" authors {row[name]:.5f} ± {errors[0]:.5f}, ours {ours.mean():.5f} ± {errors[1]:.5f}"
                )
    print(f"{sum(agreed)} of {len(agreed)} means agree within {limit:.1f} standard errors.")
    return all(agreed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not folder.exists():
        print(f"Skipped: there is no folder {folder} with the results of Cui et al.")
        return 0
    try:
        return 0 if compare(folder) else 1
    except (EcoverifyError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
