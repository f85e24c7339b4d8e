"""The edits that the benchmarks of `--watch` and the editor make to a paper, and a table of the waits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.model.reading.chains import NEAR, Chain
from ecoverify.verify.model.reading.facts import FactIndex


class Edit(NamedTuple):
    kind: str
    path: Path
    text: str


def edits(root: Path) -> Iterator[Edit]:
    """Five kinds in turn, without end. Each takes back the one before, and only a repair is met twice."""
    contents = read_contents(root)
    index = FactIndex(contents.formulas)

    def inserted(kind: str, chain: Chain, words: str, *, before: bool = False) -> Edit:
        """At the start of the chain's last side, or else before its display."""
        formula, side = index.formulas[chain.formula], chain.link(chain.length - 1).sides[1]
        at = formula.in_file(*formula.as_typed(*side.span or chain.statement.span)[2:])[0]
        at, text = formula.in_file(0, 1)[0] if before else at, contents.texts[formula.path]
        return Edit(kind, formula.path, text[:at] + words + text[at:])

    def uses(chain: Chain) -> int:
        defined = {fact.defined for fact in index.facts[chain.number]}
        later = (other for other in index.displayed if 0 < other.place - chain.place <= NEAR)
        return sum(bool(defined & other.symbols) for other in later)

    equations = [chain for chain in index.displayed if chain.relation and chain.relation.operators[-1] == "="]
    derived = [chain for chain in equations if chain.length > 1] or equations
    definitions = sorted(equations, key=uses, reverse=True)[:5]
    # All are in one file, the one with most derivations.
    file = max(contents.texts, key=[index.formulas[each.formula].path for each in derived].count)
    derived, definitions = (
        [each for each in own if index.formulas[each.formula].path == file] or derived
        for own in (derived, definitions)
    )
    for number in count():
        chain, factor = derived[number * 11 % len(derived)], f"{number + 2} "
        yield (slip := inserted("a slip", chain, factor))
        yield Edit("its repair", slip.path, contents.texts[slip.path])
        yield inserted("prose", chain, f"(see remark {number}) ", before=True)
        yield inserted("half-typed", chain, rf"\frac{{{factor}")
        yield inserted("a definition", definitions[number % len(definitions)], factor)


class Waits:
    """For each kind of edit, the seconds until the first verdict and until the last."""

    def __init__(self) -> None:
        self._found: dict[str, list[Sequence[float]]] = defaultdict(list)

    def add(self, kind: str, first: float, whole: float, processor: float) -> None:
        self._found[kind].append((first, whole, processor))

    def print(self) -> None:
        print("| edit: median (longest) | first verdict | whole paper | on the processor |")
        print("| --- | --- | --- | --- |")
        every = [row for own in self._found.values() for row in own]
        for kind, rows in (*self._found.items(), ("all", every)):
            cells = (f"{median(each):.2f} s ({max(each):.2f})" for each in zip(*rows, strict=True))
            print(f"| {kind} | {' | '.join(cells)} |")
