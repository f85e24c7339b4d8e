"""Why the authors count more survivors with cross-feeding: python benchmarks/authors/cui_cross_feeding.py CSV

CSV is Data/Community_gaussian_identity_crossfeeding_CVXOPT_log_v1.csv, or some of its rows, from the GitHub
repository Emergent-Behaviors-in-Biology/typical-random-ecosystems (doi:10.1103/PhysRevE.104.034416).

The authors find N as the multipliers of a conic programme, with the interior-point solver ECOS, and count the
species above a cut-off. An interior-point solver leaves every extinct species slightly above zero. This
script solves each community exactly, then hands the same programme to ECOS (pip install ecos) at the authors'
tolerance, and counts in both ways.
"""

import argparse
import csv
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy import sparse, stats

from ecoverify.numerics.consumer_resource.community import LEAKAGE, Communities, draw
from ecoverify.numerics.consumer_resource.equilibrium import solve
from ecoverify.numerics.consumer_resource.models import CONSUMER_RESOURCE

# As the authors' script runs it: every resource has the same supply. The paper gives no number of types.
POINT = {"M": 100, "resources": "cross-feeding", "types": 1, "K": 10, "sigma_K": 0, "m": 1, "sigma_m": 0.1}
TOLERANCE = 1e-8
CUT_OFFS = (1e-5, 1e-6)
COLUMNS = ("epsilon", "mu", "phi_N", "mean_N")


def multipliers(one: Communities, R: np.ndarray) -> np.ndarray:
    """N from ECOS. With secretion folded into an effective supply x, R is nearest to x in relative entropy.

    The programme is to minimise Σ w (R - x log R) subject to no species growing. x depends on R, and is taken
    at the exact equilibrium, where the authors' iteration on it ends.
    """
    assert one.D is not None
    (S, M), K = one.C[0].shape, one.K[0]
    returned = np.linalg.inv(np.eye(M) - LEAKAGE * one.D[0])
    w = one.efficiency * returned.diagonal()
    x = R + returned @ (K - R) / returned.diagonal()
    # The variables are y = w R and t, and each exponential cone says that t <= w x log(y/(w x)).
    G, h, each = np.zeros((S + 4 * M, 2 * M)), np.zeros(S + 4 * M), np.arange(M)
    G[:S, :M], h[:S] = one.efficiency * one.C[0] / w, one.m[0]
    cones = S + M + 3 * each
    G[S + each, each] = G[cones, M + each] = G[cones + 1, each] = -1
    h[cones + 2] = w * x
    options = {"abstol": TOLERANCE, "reltol": TOLERANCE, "max_iters": 200, "verbose": False}
    shape = {"l": S + M, "q": [], "e": M}
    cost = np.repeat([1.0, -1.0], M)
    return import_module("ecos").solve(cost, sparse.csc_matrix(G), h, shape, **options)["z"][:S]


def _mean(values: np.ndarray, digits: int = 3) -> str:
    return f"{values.mean():.{digits}f} ± {stats.sem(values):.{digits}f}"


def compare(rows: list[dict[str, float]], draws: int) -> None:
    above = " | ".join(f"ECOS, above {cut:g}" for cut in CUT_OFFS)
    print(f"| σ_c | ⟨N⟩, authors | ⟨N⟩, exact | φ_N, authors | φ_N, exact | {above} |\n" + "| --- " * 7 + "|")
    defaults = {parameter.name: parameter.default for parameter in CONSUMER_RESOURCE.parameters}
    rng = np.random.default_rng(0)
    for row in rows:
        batch = draw(rng, draws, defaults | POINT | {"sigma_c": row["epsilon"], "mu": row["mu"]})
        exact = solve(batch)
        solved = np.flatnonzero(np.isfinite(exact.N[:, 0]))
        N = exact.N[solved]
        conic = np.array([multipliers(batch.take([i]), exact.R[i]) for i in solved])
        counts = [(N > 0), *(conic > cut for cut in CUT_OFFS)]
        cells = [f"{row['epsilon']:.3f}", f"{row['mean_N']:.2f}", _mean(N.mean(axis=1), 2)]
        cells += [f"{row['phi_N']:.3f}", *(_mean(count.mean(axis=1)) for count in counts)]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("csv", type=Path)
    parser.add_argument("--draws", type=int, default=48, help="communities for each row")
    options = parser.parse_args()
    try:
        import_module("ecos")
        with options.csv.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            rows = [{name: float(row[name]) for name in COLUMNS} for row in csv.DictReader(file)]
    except (ImportError, OSError) as error:
        parser.error(str(error))
    except (KeyError, TypeError, ValueError, csv.Error):
        parser.error(f"{options.csv}: each row needs numbers for {', '.join(COLUMNS)}")
    if not (rows := [row for row in rows if 0.1 < row["epsilon"] < 1.5]) or options.draws < 2:
        parser.error("it needs two draws or more, and a row with epsilon between 0.1 and 1.5")
    compare(rows, options.draws)


if __name__ == "__main__":
    main()
