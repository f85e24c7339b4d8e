"""Each solver beside its peers and beside drawing the matrix, on one core.

Usage: python benchmarks/speed.py [NAME ...], for the modules solvers/NAME.py (default: all).
A module stops with an error if the answers disagree.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from timing import Row, hardware, seconds_each


def _against(row: Row, peer: str) -> str:
    ratio, target = row.peers[peer] / row.ours, row.targets.get(peer)
    aim = "" if target is None else f" (target {target:,g}×{', missed' if ratio < target else ''})"
    return f"{ratio:,.{0 if ratio >= 20 else 1}f}× {peer}{aim}"


def _numpy_draw(row: Row) -> float:
    rng, matrix = np.random.default_rng(0), np.empty(row.entries)
    return seconds_each(lambda: [rng.standard_normal(out=matrix) for _ in range(20)], 20)


def main(*names: str) -> None:
    print(f"{hardware()}\n\n| work | ours | faster than | ours / our draw | ours / NumPy's draw |")
    print("| --- " * 5 + "|")
    for name in names or sorted(path.stem for path in Path(__file__).parent.glob("solvers/*.py")):
        for row in import_module(f"solvers.{name}").rows():
            peers = "; ".join(_against(row, peer) for peer in row.peers)
            floor = f"{row.ours / row.floor:.1f} | {row.ours / _numpy_draw(row):.1f}" if row.floor else " | "
            print(f"| {row.work} | {1e3 * row.ours:.3g} ms | {peers} | {floor} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
