"""How often the repairs recover a planted slip, and how often they offer something wrong.

Usage: python benchmarks/planted/slips.py [COUNT [SEED]] [--catalogue GLOB] [--verbose]

Each of COUNT correct equations (default: all) is checked as it is, with one slip, and with either two slips
or the right side of another equation. A slip's kind is drawn first, so that every kind weighs the same.
With --catalogue, the equations are the catalogue's written-out ones, and each gets only the single slip.
"""

import argparse
from collections import Counter
from dataclasses import replace
from random import Random

import numpy as np
from known_equations import CLAIMS

from ecoverify.verify import Claim, EcoverifyError, Result
from ecoverify.verify.catalogue import entries
from ecoverify.verify.edits.equivalence import Fingerprints
from ecoverify.verify.edits.neighbours import Edit, slips
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.notation.tree import Relation, names, walk
from ecoverify.verify.problem.formula import solve_for
from ecoverify.verify.problem.prepare import prepare
from ecoverify.verify.running.runner import run_ready
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings


def planted(relation: Relation, random: Random) -> Edit:
    edits = slips(relation, names(relation))
    kind = random.choice(sorted({edit.kind for edit in edits}))
    return random.choice([edit for edit in edits if edit.kind == kind])


def is_equivalent(claim: Claim, equation: str) -> bool:
    """Whether `equation` has the claim's root to nine digits, at random parameters and noisy observables."""
    problem, rng = prepare(claim), np.random.default_rng(0)
    original, other = problem.formulas[0], prepare(replace(claim, equation=equation)).formulas[0]
    if set(other.observables) != set(original.observables):
        return False
    subject = original.observables[0]
    for _ in range(3):
        point = {axis.name: axis.between(rng.integers(len(axis.values)), 0.37) for axis in problem.space.axes}
        draws = problem.model.simulate(rng, 200, point, frozenset(original.observables))
        row = point | {name: values.mean() for name, values in draws.items()}
        columns = {name: np.array([value]) for name, value in row.items()}
        root = solve_for(subject, original.relation, original.scope, columns, columns[subject])
        if not np.allclose(solve_for(subject, other.relation, other.scope, columns, root), root, 1e-9, 0):
            return False
    return True


def is_same_function(claim: Claim, equation: str) -> bool:
    """The stricter test, which needs no simulator: the sides have the same ratio as the claim's."""
    fingerprint = Fingerprints().of
    return fingerprint(relation_of(claim)) == fingerprint(relation_of(replace(claim, equation=equation)))


def written_out(glob: str) -> list[Claim]:
    """The simulated equations that should pass, and are more than a name or a call of a Python function."""
    found = {}
    for entry in entries(glob):
        problem = prepare(claim := entry.claim())
        relation, scope = problem.mathematics.relation, problem.mathematics.scope
        plain = relation.operators in (("=",), ("~",)) and not scope.python_calls(relation)
        if claim.expect == "pass" and problem.formulas and plain and len([*walk(relation)]) >= 6:
            found.setdefault(relation, claim)
    return [*found.values()]


def relation_of(claim: Claim) -> Relation:
    return prepare(claim).mathematics.relation


def unmendable(claim: Claim, index: int, random: Random) -> tuple[str, Relation]:
    """Two slips, or for every third claim its left side equated with another's right."""
    relation = relation_of(claim)
    if index % 3:
        return "two slips", planted(planted(relation, random).relation, random).relation
    other = random.choice([other for other in CLAIMS if other.model is claim.model and other is not claim])
    return "unrelated", Relation((relation.sides[0], relation_of(other).sides[1]), ("=",))


def measure(
    count: int, seed: int, *, catalogue: str | None = None, verbose: bool = False
) -> Counter[tuple[str, str]]:
    tally, random = Counter[tuple[str, str]](), Random(seed)
    claims, recovers = (written_out(catalogue), is_same_function) if catalogue else (CLAIMS, is_equivalent)
    chosen = sorted(Random(seed).sample(range(len(claims)), min(count, len(claims))))
    with Sampler(seed=seed, jobs=1, cache=bool(catalogue)) as sampler:

        def checked(claim: Claim) -> Result:
            try:
                return run_ready([prepare(claim)], Settings(seed=seed), sampler).results[0]
            except EcoverifyError as error:
                return Result(claim=claim, verdict="error", reason=str(error))

        def attempt(group: str, claim: Claim, relation: Relation) -> None:
            result = checked(replace(claim, equation=to_text(relation)))
            right = [recovers(claim, suggestion.equation) for suggestion in result.suggestions]
            outcomes = {
                "planted": True,
                result.verdict: True,
                "first": right[:1] == [True],
                "recovered": any(right),
                "wrong": bool(right) and not any(right),
            }
            tally.update((group, outcome) for outcome, happened in outcomes.items() if happened)
            mendable = group not in ("two slips", "unrelated")
            if verbose and (outcomes["wrong"] or (mendable and not outcomes["first"])):
                print(f"{claim.id}, {group}, {result.verdict}: {result.claim.equation}")
                print(
                    *(f"    {suggestion.equation}\n" for suggestion in result.suggestions), end="", flush=True
                )

        for index in chosen:
            claim = claims[index]
            if not catalogue and (result := checked(claim)).verdict != "pass":
                raise SystemExit(f"{claim.equation} should pass: {result.reason}")
            slip = planted(relation_of(claim), random)
            attempt(slip.kind, claim, slip.relation)
            if not catalogue:
                group, relation = unmendable(claim, index, random)
                attempt(group, claim, relation)
    return tally


def report(tally: Counter[tuple[str, str]]) -> str:
    decoys = ["two slips", "unrelated"]
    kinds = sorted({group for group, _ in tally} - set(decoys))
    columns = ["planted", "pass", "inconclusive", "error", "fail", "recovered", "first", "wrong"]
    rows = {group: [tally[group, column] for column in columns] for group in kinds}
    rows["one slip, all kinds"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    total = dict(zip(columns, rows["one slip, all kinds"], strict=True))
    rows |= {
        group: [tally[group, column] for column in columns] for group in decoys if tally[group, "planted"]
    }
    lines = [
        ["", *columns],
        ["---"] * (len(columns) + 1),
        *([group, *map(str, row)] for group, row in rows.items()),
    ]
    wrong, failed = (sum(tally[group, column] for group in decoys) for column in ("wrong", "fail"))
    return "\n".join(
        [
            *(f"| {' | '.join(line)} |" for line in lines),
            "",
            f"Original among the first three: {_share(total['recovered'], total['fail'])} of the slips "
            f"that fail, {_share(total['recovered'], total['planted'])} of all planted.",
            f"Only wrong suggestions after two slips or for an unrelated equation: {_share(wrong, failed)}."
            * bool(failed),
        ]
    )


def _share(part: int, whole: int) -> str:
    return f"{part}/{whole} ({part / max(whole, 1):.0%})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=len(CLAIMS))
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument(
        "--verbose", action="store_true", help="list the slips not recovered, and wrong suggestions"
    )
    parser.add_argument("--catalogue", metavar="GLOB", help="plant the slips in these catalogue claims")
    options = parser.parse_args()
    print(report(measure(options.count, options.seed, catalogue=options.catalogue, verbose=options.verbose)))
