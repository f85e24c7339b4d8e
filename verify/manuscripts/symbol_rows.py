"""The table of symbols as the report shows it: a row for each stretch in which nothing changes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..model.reading.chains import Chain
from ..model.reading.facts import FactIndex
from ..model.symbols import KINDS, RANGES, SymbolEntry, Trait, rivals_of
from ..notation.printing import to_text
from ..reasons import Detailed
from ..result.manuscripts import Learned, SymbolRow
from ..steps.reasons import Guess
from .obligations import Judgements

_GUESSED: dict[object, Trait] = {
    Guess.POSITIVE: "positive",
    Guess.NOT_RANDOM: "constant",
    Guess.SYMMETRIC: "symmetric",
    Guess.INDEPENDENT: "independent",
}


def symbol_rows(index: FactIndex, judged: Judgements) -> tuple[SymbolRow, ...]:
    uses: defaultdict[str, list[Chain]] = defaultdict(list)
    for chain in index.displayed:
        for name in chain.symbols:
            uses[name].append(chain)

    def known(name: str, chain: Chain) -> dict[object, SymbolEntry]:
        return {(entry.trait, entry.bounds): entry for entry in index.table.about(name, chain.place)}

    rows = []
    for name in sorted(uses, key=lambda name: (name.lower(), name)):
        for _, run in groupby(uses[name], lambda chain, name=name: set(known(name, chain))):
            chains = list(run)
            entries = list(known(name, chains[0]).values())
            for guess in (each for chain in chains for each in _guesses(name, chain, judged)):
                if not any(entry.trait in rivals_of(guess.trait) for entry in entries):
                    entries.append(guess)
            rows.append(_row(index, name, chains, entries))
    return tuple(rows)


def _guesses(name: str, chain: Chain, judged: Judgements) -> Iterator[SymbolEntry]:
    """What the steps of a chain had to guess of a symbol in order to hold."""
    for guess in (each for link in judged[chain] for each in link.guesses):
        if isinstance(guess, Detailed) and guess.kind in _GUESSED:
            (about,) = guess.details
            if name in (about if isinstance(about, tuple) else (about,)):
                yield SymbolEntry(name, _GUESSED[guess.kind], "guessed", chain.formula, chain.place)


def _row(index: FactIndex, name: str, chains: Sequence[Chain], entries: Sequence[SymbolEntry]) -> SymbolRow:
    def learned(entry: SymbolEntry) -> Learned:
        formula = index.formulas[entry.formula]
        what = to_text(entry.bounds) if entry.bounds else entry.trait
        return Learned(what, entry.source, formula.path, formula.line)

    first, last = index.formulas[chains[0].formula], index.formulas[chains[-1].formula]
    return SymbolRow(
        name=name,
        first=(first.path, first.line),
        last=(last.path, last.last_line),
        kind=tuple(learned(entry) for entry in entries if entry.trait in KINDS),
        range=tuple(learned(entry) for entry in entries if entry.trait in RANGES),
        properties=tuple(learned(entry) for entry in entries if entry.trait not in KINDS + RANGES),
    )
