"""The share of mutants that a run caught, what they cost, and the claims that let most through.

Usage: python benchmarks/planted/mutant_totals.py REPORT_JSON
"""

import json
import sys
from pathlib import Path
from typing import Any

_WEAKEST = 15


def _share(caught: int, total: int) -> str:
    return f"{caught}/{total} ({caught / total:.1%})" if total else "none"


def totals(report: dict[str, Any]) -> str:
    judged = {claim["id"]: claim["mutants"] for claim in report["claims"] if claim["mutants"]}
    if not judged:
        return "No claim in this report passed a simulation, so it has no mutants."

    def shares(group: list[dict[str, Any]]) -> list[str]:
        return [
            _share(*(sum(mutants[prefix + key] for mutants in group) for key in ("caught", "total")))
            for prefix in ("", "far_")
        ]

    def table(heading: str, groups: dict[str, list[dict[str, Any]]]) -> list[str]:
        rows = [[heading, "caught", "far caught"], ["---"] * 3]
        rows += [[name, *shares(group)] for name, group in groups.items()]
        return ["", *(f"| {' | '.join(row)} |" for row in rows)]

    papers: dict[str, list[dict[str, Any]]] = {}
    for name, mutants in judged.items():
        papers.setdefault(name.partition(".")[0] if "." in name else "others", []).append(mutants)
    missed = {n: (m["far_total"] - m["far_caught"], m["total"] - m["caught"]) for n, m in judged.items()}
    weakest = sorted((name for name in missed if missed[name][1]), key=missed.__getitem__, reverse=True)
    spent = sum(claim["mutant_seconds"] for claim in report["claims"])
    passes = [c for c in report["claims"] if (c["verdict"], c["method"]) == ("pass", "simulation")]
    few = [claim["id"] for claim in passes if judged.get(claim["id"], {"total": 0})["total"] <= 2]
    return "\n".join(
        [
            f"{len(judged)} claims have mutants. They took {spent:.2f} s, "
            f"{spent / max(report['seconds'], 1e-9):.1%} of the run's {report['seconds']:.1f} s.",
            f"Simulated passes with two mutants or fewer: {_share(len(few), len(passes))}. {' '.join(few)}",
            *table("claims", papers | {"all": list(judged.values())}),
            *(table("weakest", {name: [judged[name]] for name in weakest[:_WEAKEST]}) if weakest else []),
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        print(totals(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))))
    except OSError as error:
        sys.exit(f"{sys.argv[1]}: {error.strerror}")
    except (ValueError, KeyError, TypeError):
        sys.exit(f"{sys.argv[1]}: not a report.json written by `ecoverify run`")
