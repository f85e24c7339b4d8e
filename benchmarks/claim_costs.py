"""Verdict, processor time and mutants of each catalogue claim, on one core and with no cache.

Usage: python benchmarks/claim_costs.py [GLOB [SEED ...]]
"""

import sys
from time import process_time

from ecoverify.verify.catalogue import entries
from ecoverify.verify.running.runner import run_ready
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings


def main(glob: str = "*", *seeds: str) -> None:
    family = len(entries())
    for seed in map(int, seeds or "0"):
        began = process_time()
        with Sampler(seed=seed, jobs=1, cache=False) as sampler:
            for entry in entries(glob):
                start = process_time()
                (result,) = run_ready([entry], Settings(seed=seed, family=family), sampler).results
                found = result.mutants
                mutants = (
                    f"{found.caught}/{found.total}, far {found.far_caught}/{found.far_total}" if found else ""
                )
                print(
                    f"{entry.id:44}{result.verdict:13}{process_time() - start:6.2f} s  {mutants}", flush=True
                )
                if not result.as_expected:
                    print(f"    UNEXPECTED: {result.reason}")
                for suggestion in result.suggestions[:1]:
                    print(f"    try: {suggestion.equation}")
        print(f"seed {seed}: {process_time() - began:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
