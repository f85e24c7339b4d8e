"""How many draws a verdict takes on the calibration models, beside an earlier release.

Usage: python benchmarks/draws_to_decide.py RELEASE_PYTHON [--runs N] [--alpha P]

RELEASE_PYTHON is the interpreter of an environment that has the release. Both get the same first stage, of 64
draws, so that the stopping rules are what is compared. Draws are counted, so the machine does not matter.
"""

import json
import subprocess
from argparse import ArgumentParser
from math import inf
from statistics import geometric_mean, median

from calibration import ALPHA, KINDS

from ecoverify.verify import Claim, check

# The models that release 807500d was calibrated on, less the one that it hardly ever decides.
SHARED = (
    "well-behaved",
    "skewed",
    "rare-event",
    "rare-jump",
    "heavy-tailed",
    "no-mean",
    "size-biased",
    "other-power",
    "several-observables",
    "variance-reduced",
)
RIGHT = {"exact": "pass", "wrong": "fail"}


def draws_to_verdict(name: str, place: str, seed: int, alpha: float) -> float:
    """Over all sizes, the confirmation of a failure included. Infinite without the right verdict."""
    kind = KINDS[name]
    claim = Claim(
        id=name,
        equation=kind.stated(place, seed)[0],
        model=kind.model,
        parameters=kind.parameters,
        draws={"min": 64, "max": 2**17},
        rtol=kind.rtol,
        **kind.options,
    )
    result = check(claim, seed=seed, alpha=alpha, jobs=1, cache=False)
    return sum(point.draws for point in result.points) if result.verdict == RIGHT[place] else inf


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--alpha", type=float, default=ALPHA)
    options = parser.parse_args()
    seeds = range(options.runs)
    now = {p: {k: [draws_to_verdict(k, p, s, options.alpha) for s in seeds] for k in SHARED} for p in RIGHT}
    if options.release is None:
        print(json.dumps(now))
        return
    command = [options.release, __file__, f"--runs={options.runs}", f"--alpha={options.alpha}"]
    then = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    print(f"Mean draws at alpha = {options.alpha}, over the seeds that both decide: release / now = ratio\n")
    print("| model | PASS if exact | FAIL at 3 tolerances |\n| --- | --- | --- |")
    ratios: dict[str, list[float]] = {place: [] for place in RIGHT}
    for name in SHARED:
        cells = []
        for place in RIGHT:
            both = [pair for pair in zip(then[place][name], now[place][name], strict=True) if max(pair) < inf]
            before, after = (sum(column) / len(both) for column in zip(*both, strict=True))
            ratios[place].append(before / after)
            cells.append(f"{before:,.0f} / {after:,.0f} = {before / after:.2f}")
        print(f"| {name} | {' | '.join(cells)} |")
    for title, middle in (("geometric mean", geometric_mean), ("median", median)):
        print(f"| {title} |", " | ".join(f"{middle(column):.2f}" for column in ratios.values()), "|")
    print(f"\nGeometric mean over both verdicts: {geometric_mean([*ratios['exact'], *ratios['wrong']]):.2f}")
    decided = [sum(n < inf for p in side.values() for k in p.values() for n in k) for side in (then, now)]
    print(f"Right verdicts, of {2 * len(SHARED) * options.runs}: {decided[0]} then, {decided[1]} now")


if __name__ == "__main__":
    main()
