"""Makes one run of claims that were checked apart, perhaps in several processes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from ..errors import EcoverifyError
from ..result.claims import Result
from ..result.run import Run


def portable(run: Run) -> Run:
    """Without the functions and data frames of its claims, of which a report shows only the names."""

    def bare(result: Result) -> Result:
        claim, keys = result.claim, dict[str, Any](functions=dict.fromkeys(result.claim.functions))
        if callable(claim.simulator):
            name = getattr(claim.simulator, "__name__", type(claim.simulator).__name__)
            keys["simulator"] = SimpleNamespace(__name__=name)
        if hasattr(claim.data, "columns"):
            keys["data"] = SimpleNamespace()
        return replace(result, claim=replace(claim, **keys))

    return replace(run, results=tuple(map(bare, run.results)))


def run_of(results: Sequence[Result]) -> Run:
    """Error budgets that were not shared add up, and a repeated id is numbered."""
    if not results or not all(isinstance(each, Result) for each in results):
        raise EcoverifyError("a report needs a Run, a Result, or a list of them that is not empty")
    named, seen = [], Counter[str]()
    for result in results:
        seen[name := result.claim.id] += 1
        claim = replace(result.claim, id=f"{name}#{seen[name]}") if seen[name] > 1 else result.claim
        named.append(replace(result, claim=claim))
    every = [result.settings for result in results]
    spent = float(f"{sum(each.alpha / each.family for each in every):.6g}")
    return Run(
        results=tuple(named),
        seed=every[0].seed,
        alpha=min(1.0, max(spent, *(each.alpha for each in every))),
        profile=every[0].profile,
        seconds=sum(result.seconds for result in results),
    )


def merged(runs: Sequence[Run]) -> Run:
    results = [result for run in runs for result in run.results]
    return replace(
        run_of(results) if results else runs[0],
        papers=tuple({paper.citation: paper for run in runs for paper in run.papers}.values()),
        manuscripts=tuple({each.path: each for run in runs for each in run.manuscripts}.values()),
        strict=any(run.strict for run in runs),
        texts={path: texts for run in runs for path, texts in run.texts.items()},
    )
