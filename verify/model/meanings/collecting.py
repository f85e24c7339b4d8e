"""Builds the glossary, in reading order. A letter's first equation defines it, and later ones are results."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...notation.building import ONE, TWO, ZERO, symbol
from ...notation.queries import Symbol, free_parts, is_call, name_of, parts
from ...notation.tree import Apply, Indexed, Law, Name, Node, Power, Relation, integer, names, substituted
from ..finding.text.naming import flat_name, indices_of
from ..reading.chains import Chain, statements_in, symbols
from ..reading.facts import FactIndex
from ..reading.prose.neutral import first_sentence, last_sentence
from ..reading.sentences import own_sentence
from .choices import Undetermined
from .expansion import Expansion
from .glossary import Glossary, Meaning, SymbolUse, Trust
from .proposals import ARGUMENT, by_notation, proposed
from .terms import ABSORBED, NOW
from .vocabulary import Vocabulary

_NORMAL = re.compile(r"(?:standard|unit) (?:normal|Gaussian)|(?:normal|Gaussian)[^.$]*unit variance")
_IS = re.compile(r"\s*(?:,|is|be|denotes?|stands? for|represents?|measures?|for)\s+(?:the|its|an?)\b[^.;,]*")
# The words that name what follows them: no verb of another clause, and no mathematics but after "of".
_NAMING = re.compile(r"(?:(?:of|between|and|that|from|at|with)\s+\$[^$]*\$|[^$;:])*$")
# The symbol may stand within its name: "the fraction $f$ of species that survive".
_GOES_ON = re.compile(r"\s*of\s(?:(?!\b(?:and|is|are|obeys?|satisf\w+|with)\b)[^.;,])*")
_NEW_CLAUSE = re.compile(r".*(?:, and|;|\bwhile\b|\bwhereas\b|\bso that\b)", re.DOTALL)
# After one of these, the words before a symbol are about something else: "extinction from $i$ cells".
_GOVERNS = re.compile(
    r"\b(?:of|from|in|at|with|to|on|for|than|between|are|holds|has|have|reach\w*|rate|time)\s*$"
)
_OF_A_COUNT = re.compile(r"distribution|probabilit(?:y|ies)\s+(?:mass|that|of|to)\b", re.IGNORECASE)
_OF_AN_END = re.compile(r"extinct|fix|absor|ruin|surviv|dies?\s+out", re.IGNORECASE)
_NONE_THERE = re.compile(r"\b(?:no|none|zero|empty|idle)\b")
_RECENT = 4
_MOST_PROPOSALS = 8


class _Head(NamedTuple):
    """A side that is one symbol, or its square."""

    written: Name | Indexed | Apply
    is_square: bool


def _head(side: Node) -> _Head | None:
    base = side.base if isinstance(side, Power) and side.exponent == TWO else side
    if isinstance(base, Apply) and (
        base.primes or not all(isinstance(each, Name) for each in base.arguments)
    ):
        return None
    return _Head(base, base is not side) if isinstance(base, Name | Indexed | Apply) else None


def _subscript(written: Node) -> tuple[str, str]:
    """P and n for P_n, however it was read."""
    stem, _, script = flat_name(name_of(written), indices_of(written)).rpartition("_")
    return stem, script


def glossary_of(index: FactIndex, vocabulary: Vocabulary) -> Glossary:
    collector = _Collector(index, vocabulary)
    by_formula: dict[int, list[Chain]] = {}
    for chain in index.chains:
        by_formula.setdefault(chain.formula, []).append(chain)
    for position, formula in enumerate(index.formulas):
        for chain in by_formula.get(position, ()):
            collector.defined_by(chain, len(by_formula[position]))
        if position not in by_formula and not (formula.display or formula.fault):
            collector.described_at(position)
    return collector.glossary


class _Collector:
    def __init__(self, index: FactIndex, vocabulary: Vocabulary) -> None:
        self._index, self._vocabulary, self.glossary = index, vocabulary, Glossary()
        # What a sentence says after a display, as in "where u = ...", counts for that display.
        self._owners = {
            later: position
            for position, formula in enumerate(index.formulas)
            if formula.display
            for later in own_sentence(index.formulas, position)[1]
        }

    def _expansion(self, position: int) -> Expansion:
        probe = self._index.chains[0]
        there = Chain(-1, position, 0, False, probe.statement, probe.cues, frozenset(), frozenset())
        return Expansion(self._vocabulary, self.glossary, there)

    def _random(self, tree: Node, position: int) -> Node | None:
        """In the model's terms, if it varies from draw to draw."""
        with suppress(Undetermined):
            found = self._expansion(position).of(tree)
            is_averaged = any(is_call(part, "mean", "density") for part in parts(found))
            return found if self._vocabulary.is_random(found) and not is_averaged else None
        return None

    def _read(self, text: str, position: int) -> Node | None:
        statements = statements_in(text, self._index.contexts[position])
        return next((each.readings[0].tree for each in statements if each.readings), None)

    def _has_meaning(self, written: Node, position: int) -> bool:
        """From the model or from an equation. A mere proposal leaves room for a definition."""
        expansion = self._expansion(position)
        try:
            found = expansion.of(symbol(name_of(written), indices_of(written)))
        except Undetermined:
            found = None
        if expansion.used:
            return not next(iter(expansion.used)).noun
        return found is not None and (not isinstance(found, Name) or found.name in self._vocabulary.reserved)

    def _is_by_count(self, written: Node, body: Node | None, position: int, phrase: str) -> bool:
        """Whether it is the distribution of a count, with the count as its subscript: P_n, p_k."""
        vocabulary, (stem, letter) = self._vocabulary, _subscript(written)
        if not (vocabulary.counts and stem and len(letter) == 1 and letter.isalpha()):
            return False
        if letter in (*vocabulary.parameters, vocabulary.time):
            return False
        if not (letter in names(body) if body else letter in "ijkmn"):
            return False
        use = self.glossary.use((stem, 1), position)
        is_known = use and any(is_call(each.body, "density") for each in use.proposed)
        return bool(is_known or (_OF_A_COUNT.search(phrase) and not _OF_AN_END.search(phrase)))

    def _form(
        self, written: Node, body: Node | None, position: int, phrase: str = ""
    ) -> tuple[Symbol, list[str], list[str]]:
        """Its entry in the glossary, and the names of its indices and arguments, less any time."""
        vocabulary = self._vocabulary
        head = symbol(name_of(written), indices_of(written))
        listed = written.arguments if isinstance(written, Apply) else ()
        arguments = [name_of(each) for each in listed if vocabulary.translated(each) != NOW]
        if not arguments and self._is_by_count(written, body, position, phrase):
            stem, letter = _subscript(written)
            return (stem, 1), [letter], []
        own = vocabulary.translated(head)
        scripts = [each.name for each in indices_of(head) if isinstance(each, Name)]
        # The k of w_k(x) = ∫ z^k counts, and the m of σ_m = <m> is a label.
        # So does the i of a fixation probability x_i, where i is the variable and stands for its start.
        starts = vocabulary.variables if _OF_AN_END.search(phrase) else ()
        counting = [
            name
            for name in scripts
            if body
            and name in names(body)
            and (name in starts or not self._has_meaning(Name(name), position))
        ]
        if scripts and counting == scripts and not isinstance(own, Apply):
            return (name_of(head), len(scripts)), scripts, arguments
        indices = [name_of(each) for each in indices_of(own) if isinstance(each, Name)]
        if len(indices) != len(indices_of(own)):
            raise Undetermined
        return (name_of(own), len(indices)), indices, arguments

    def defined_by(self, chain: Chain, beside: int) -> None:
        """`beside` counts the chains of its formula."""
        if chain.relation is None or chain.statement.link == "condition" or chain.cues.denies:
            return
        (left, right), operator = chain.link(0).sides, chain.link(0).operators[0]
        if right == Law("normal", (ZERO, ONE)):
            return self._normal(left, chain.formula)
        for side, other in ((left, right), (right, left)):
            if (head := _head(side)) is None:
                continue
            with suppress(Undetermined):
                if self._may_define(head, other, chain, is_left=side is left):
                    return self._define(head, other if operator == "=" else None, chain, beside)
        return None

    def _may_define(self, head: _Head, body: Node, chain: Chain, *, is_left: bool) -> bool:
        written, position = head.written, chain.formula
        if not chain.displayed and (
            not symbols(body) or (chain.is_aside and not self._measures(body, chain))
        ):
            return False
        is_an_average = (
            isinstance(written, Apply)
            and written.function == "E"
            and written.arguments[0] in self._vocabulary.symbols
        )
        if is_an_average and self._vocabulary.has_chance and not self._measures(body, chain):
            return False
        if not self._has_meaning(written, position):
            return is_left or self._measures(body, chain)
        # A letter that is used again: an auxiliary one, in words that define it, in another section.
        use = self.glossary.use(self._form(written, body, position)[0], position)
        old = use and use.defined and use.defined.chain
        if not (is_left and old and chain.is_worded_as_definition and not chain.cues.supposes):
            return False
        return self._index.formulas[old.formula].section < self._index.formulas[position].section

    def _measures(self, tree: Node, chain: Chain) -> bool:
        """Whether it has a variable of the model itself, and so says how something is measured."""
        own = (self._vocabulary.translated(symbol(name_of(p), indices_of(p))) for p in free_parts(tree))
        found = {name_of(each) for each in own} - self._vocabulary.parameters
        return any(name.removeprefix("delta_").partition("_")[0] in self._vocabulary.sizes for name in found)

    def _define(self, head: _Head, body: Node | None, chain: Chain, beside: int) -> None:
        position, formula = chain.formula, self._index.formulas[chain.formula]
        sentence = last_sentence(formula.before)
        phrase = sentence if beside > 1 else _NEW_CLAUSE.sub("", sentence)
        key, indices, arguments = self._form(head.written, body or chain.link(0).sides[1], position, phrase)
        since = self._owners.get(position, position)
        if chain.displayed and chain.cues.explains:
            since = next(
                (at for at in range(position - 1, -1, -1) if self._index.formulas[at].display), since
            )
        use = self.glossary.use(key, position)
        if use is None or use.defined:
            is_in_passing = use is not None and not chain.displayed
            self.glossary.add(key, use := SymbolUse(since))
            if is_in_passing:
                # It may be a new use of the letter, or its value in a special case. Neither is relied on.
                return
        counts = [name for name in indices if self._random(Name(name), position)]
        is_direct = body is not None and self._is_direct(body, [*arguments, *counts], chain)
        if body is not None and head.written not in free_parts(body):
            use.defined = Meaning(
                symbol=key,
                body=body,
                indices=tuple(indices),
                arguments=tuple(arguments),
                is_square=head.is_square,
                chain=chain,
            )
        if is_direct or chain.statement.defines:
            use.proposed.clear()
        elif not use.proposed and (chain.displayed or not chain.is_worded_as_definition):
            self._propose(use, key, head, phrase, position, beside)

    def _is_direct(self, body: Node, arguments: Sequence[str], chain: Chain) -> bool:
        """Whether a definition is an average or a sum of the variables, and no formula for one."""
        plain = {part.name for part in free_parts(body) if isinstance(part, Name)}
        if plain & set(arguments):
            return False
        stated = [part for part in parts(body) if is_call(part, "mean", "var", "cov", "corr", "prob")]
        return self._measures(body, chain) and (
            not stated or (chain.length == 1 and not chain.displayed) or body in stated
        )

    def described_at(self, position: int) -> None:
        """A symbol that stands alone in a sentence, as in "the variance $V$" or "$V$ is the variance"."""
        formula = self._index.formulas[position]
        tree = self._read(formula.text, position) if len(formula.text) < 40 else None
        if tree is None or (head := _head(tree)) is None or self._has_meaning(head.written, position):
            return
        said = _IS.match(first_sentence(formula.after))
        lead = _NAMING.search(_NEW_CLAUSE.sub("", last_sentence(formula.before)))
        phrase = said[0] if said else " ".join(lead[0].split()[-12:]) if lead else ""
        if not said and _GOVERNS.search(phrase):
            return None
        if not said and (rest := _GOES_ON.match(first_sentence(formula.after))):
            phrase += f" {rest[0]}"
        if _NORMAL.search(phrase):
            return self._normal(tree, position)
        with suppress(Undetermined):
            key = self._form(head.written, None, position, phrase)[0]
            if self.glossary.use(key, position) is None:
                self._propose(
                    use := SymbolUse(self._owners.get(position, position)), key, head, phrase, position, 1
                )
                if use.proposed:
                    self.glossary.add(key, use)
        return None

    def _normal(self, written: Node, position: int) -> None:
        if isinstance(written, Name | Indexed) and not self._has_meaning(written, position):
            key = written.name, len(indices_of(written))
            meaning = Meaning(symbol=key, body=ZERO, is_normal=True)
            self.glossary.add(key, SymbolUse(self._owners.get(position, position), meaning))

    def _propose(
        self, use: SymbolUse, key: Symbol, head: _Head, phrase: str, position: int, most: int
    ) -> None:
        def read(text: str) -> Node | None:
            return (tree := self._read(text, position)) and self._random(tree, position)

        labels = list(self._labels(head.written, position))
        found = list(proposed(phrase, labels, self._recent(position), self._vocabulary, read, most))
        count = _subscript(head.written)[1]
        is_one_value = self._vocabulary.counts and count.isdecimal() and len(count) < 4 and not key[1]
        has_argument = isinstance(head.written, Apply) and self._form(head.written, None, position)[2]
        is_timed = isinstance(head.written, Apply) and not has_argument
        for body, noun, trust, may_be_a_square in (found or by_notation(head.written, labels))[
            :_MOST_PROPOSALS
        ]:
            if is_one_value and not has_argument and is_call(body, "density"):
                # The 1 of p_1 may be any label. The 0 of "the probability of no cell, P_0" is the count.
                is_said = count == "0" and _NONE_THERE.search(phrase)
                body = substituted(body, {ARGUMENT.name: integer(int(count))})
                trust = Trust.TIED if is_said else Trust.UNTIED
            if is_timed and is_call(body, "from"):
                # The probability of extinction by the time t. A simulation that stops early cannot give it.
                if not self._vocabulary.counts or self._vocabulary.until == "stop":
                    continue
                body = substituted(body.arguments[0], {ABSORBED.name: NOW})
            takes = (ARGUMENT.name,) if ARGUMENT.name in names(body) else ()
            use.proposed.append(
                Meaning(
                    symbol=key,
                    body=body,
                    indices=takes[: key[1]],
                    arguments=takes[key[1] :],
                    is_square=head.is_square and may_be_a_square,
                    noun=noun,
                    trust=min(trust, Trust.SURE if most == 1 else Trust.TIED),
                )
            )

    def _labels(self, written: Node, position: int) -> Iterator[Node]:
        """The variables that its scripts and arguments name, as in C_{mp} and P(x)."""
        scripts = name_of(written).split("_")[1:]
        listed = [*indices_of(written), *(written.arguments if isinstance(written, Apply) else ())]
        letters = [name for each in listed for name in names(each)]
        for word in (*scripts, *letters):
            whole = self._random(Name(word), position)
            found = [whole] if whole else [self._random(Name(each), position) for each in word]
            yield from (each for each in found if each and all(found))

    def _recent(self, position: int) -> list[Node]:
        """The random things that the prose has named since the last display, the latest first."""
        found = []
        for at in range(position - 1, max(position - 1 - 2 * _RECENT, -1), -1):
            formula = self._index.formulas[at]
            if formula.display:
                break
            tree = self._read(formula.text, at)
            found.append(tree and self._random(tree.sides[0] if isinstance(tree, Relation) else tree, at))
        return list(filter(None, found))[:_RECENT]
