"""Compares our α_F with the authors' own simulations: python benchmarks/authors/lechon.py FOLDER

FOLDER holds lechon-*.csv, with one draw to a row and the columns n, dist, rho, sk and alpha_F. The data are
by S. Allesina and co-authors, from the folder `results` of the GitHub repository
StefanoAllesina/robust_coexistence (doi:10.1038/s41467-026-69151-3).

In about half of the draws their search stops at 1.01 times the root. Half of our draws are raised alike.

Exits with 1 if the samples differ, with 2 if a file cannot be read, and with 0 if FOLDER is absent.
"""

import argparse
import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import stats

from ecoverify.verify.catalogue.figure_style import draws_at
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.sampling.sampler import Sampler

ALPHA = 1e-3
OVERSHOOT = 1.01
# The authors' names for a distribution, as (dist, sk). A beta distribution with sk = 1 is uniform.
ENTRIES = {("normal", 0.0): "normal", ("beta", 1.0): "uniform"}


def read(path: Path) -> dict[tuple[int, float, str], list[float]]:
    """The values of α_F, by (n, rho, entries)."""
    samples = defaultdict(list)
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        for line, row in enumerate(csv.DictReader(file), 2):
            try:
                entries = ENTRIES[row["dist"], float(row["sk"])]
                samples[int(row["n"]), float(row["rho"]), entries].append(float(row["alpha_F"]))
            except (KeyError, TypeError, ValueError) as error:
                raise EcoverifyError(
                    f"{path}:{line}: cannot use {error}. A row needs n, rho, alpha_F, and a dist and sk "
                    f"among {list(ENTRIES)}."
                ) from None
    if not samples:
        raise EcoverifyError(f"{path}: no rows to compare.")
    return samples


def compare(paths: list[Path], draws: int) -> bool:
    """Welch's test on the means and Kolmogorov and Smirnov's on the distributions, sharing ALPHA."""
    samples = [(path, *item) for path in paths for item in read(path).items()]
    agreed = []
    with Sampler(seed=0, jobs=1, cache=False, scheduler=None) as sampler:
        for path, (n, rho, entries), theirs in samples:
            point = {"n": n, "rho": rho, "entries": entries}
            exact = draws_at(sampler, "competitive", point, "alpha_F", draws)
            ours = exact * np.resize([1, OVERSHOOT], draws)
            p = stats.ttest_ind(ours, theirs, equal_var=False).pvalue, stats.ks_2samp(ours, theirs).pvalue
            agreed.append(bool(np.min(p) >= ALPHA / (2 * len(samples))))
            print(
                f"{'agree ' if agreed[-1] else 'DIFFER'} {path.name}: n={n}, rho={rho:g}, {entries}: "
                f"authors {np.mean(theirs):.2f} ± {stats.sem(theirs):.2f}, "
                f"ours {exact.mean():.2f} ± {stats.sem(exact):.2f}, or {ours.mean():.2f} with the overshoot; "
                f"p = {p[0]:.2g} for the mean, {p[1]:.2g} for the distribution"
            )
    return all(agreed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=4096, help="our own draws for each comparison")
    options = parser.parse_args()
    folder = options.folder
    if options.draws < 2:
        parser.error(f"--draws {options.draws} must be 2 or more")
    if not folder.exists():
        print(f"Skipped: there is no folder {folder} with the results of Lechón-Alonso et al.")
        return 0
    try:
        if not (paths := sorted(folder.glob("lechon-*.csv"))):
            raise EcoverifyError(f"{folder} holds no lechon-*.csv. Give the folder of the authors' results.")
        return 0 if compare(paths, options.draws) else 1
    except (EcoverifyError, OSError) as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
