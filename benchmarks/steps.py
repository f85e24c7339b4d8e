"""Times the step engine on claim files, beside sympy.simplify on the same differences.

Usage: python benchmarks/steps.py [--no-rival] FILE.toml ...

Times are processor seconds after start-up. Ours include reading the LaTeX, and leave out repairs. SymPy is
handed the tree, with each premise of the form name = expression substituted, and gets 10 s. It decides a step
if the difference becomes zero, or an expression in plain symbols with nothing left unevaluated.
"""

import sys
import tomllib
from collections import Counter
from contextlib import suppress
from pathlib import Path
from statistics import median
from time import process_time
from typing import Any

import sympy as sp
from timing import hardware

from ecoverify.verify.evaluation.symbolic import to_sympy
from ecoverify.verify.notation.readings import read_step
from ecoverify.verify.notation.tree import Name, names
from ecoverify.verify.processes.guard import LimitReached, limited
from ecoverify.verify.steps import Setting, decide

CAP = 10.0


def readings_of(claim: dict[str, Any]) -> list[Any]:
    return read_step(claim.get("latex") or claim["equation"], claim["given"], plain="equation" in claim)


def ours(claim: dict[str, Any]) -> str:
    verdicts = set()
    for reading in readings_of(claim):
        setting = Setting(matrices=frozenset(reading.context.matrices), seconds=CAP)
        if (outcome := decide(reading.step, reading.premises, setting)).verdict == "holds":
            return "pass"
        verdicts.add("contradictory" if outcome.senseless else outcome.verdict)
    return "fail" if verdicts - {"contradictory"} == {"fails"} else ""


def rival(reading: Any) -> str:
    if set(reading.step.operators) != {"="}:
        return ""
    # Notation that SymPy has no form for costs it no time, and is left undecided.
    with suppress(LimitReached, Exception), limited(CAP):
        trees = (reading.step, *reading.premises)
        symbols = {name: sp.Symbol(name, positive=True) for tree in trees for name in names(tree)}
        sides = [to_sympy(side, symbols) for side in reading.step.sides]
        differences = sp.Tuple(*(side - sides[0] for side in sides[1:]))
        defining = [p for p in reading.premises if p.operators == ("=",) and isinstance(p.sides[0], Name)]
        for premise in defining:
            differences = differences.subs(*(to_sympy(side, symbols) for side in premise.sides))
        simplified = [sp.simplify(difference) for difference in differences]
        if all(difference == 0 for difference in simplified):
            return "pass"
        unevaluated = any(
            d.has(sp.Integral, sp.Sum, sp.Derivative, sp.Limit, sp.Piecewise) for d in simplified
        )
        return "" if unevaluated or len(defining) < len(reading.premises) else "fail"
    return ""


def measured(name: str, method: Any, inputs: list[Any], expected: list[str]) -> float:
    seconds, outcomes = [], Counter[str]()
    for each, right in zip(inputs, expected, strict=True):
        start = process_time()
        verdict = method(each)
        seconds.append(process_time() - start)
        outcomes["as labelled" if verdict == right else "against the label" if verdict else "undecided"] += 1
    counts = ", ".join(f"{count} {kind}" for kind, count in outcomes.most_common())
    print(
        f"  {name}: median {1e3 * median(seconds):.0f} ms, total {sum(seconds):.1f} s; {counts}", flush=True
    )
    return sum(seconds)


def main(*arguments: str) -> None:
    print(hardware())
    totals = {"ours": 0.0, "rival": 0.0}
    for path in (Path(argument) for argument in arguments if argument != "--no-rival"):
        claims = [claim for claim in tomllib.loads(path.read_text("utf-8"))["claim"] if "given" in claim]
        expected = [claim.get("expect", "pass") for claim in claims]
        print(f"{path.name}: {len(claims)} steps")
        totals["ours"] += measured("ecoverify", ours, claims, expected)
        if "--no-rival" not in arguments:
            readings = [readings_of(claim)[0] for claim in claims]
            totals["rival"] += measured("sympy.simplify", rival, readings, expected)
    if totals["rival"]:
        print(f"In all, {totals['rival'] / totals['ours']:.1f} times as fast as sympy.simplify.")


if __name__ == "__main__":
    main(*sys.argv[1:])
