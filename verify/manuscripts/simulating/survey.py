"""Finds a manuscript's models and the steps that each could test. It takes no draws."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan

from ...claim import Origin, StatedModel
from ...errors import EcoverifyError
from ...inputs.manuscript.formulas import Formula
from ...model.finding.found import FoundModel, Table
from ...model.finding.search import find_models
from ...model.meanings.choices import Undetermined
from ...model.meanings.circumstances import Standing
from ...model.meanings.glossary import Trust
from ...model.meanings.terms import NOW
from ...model.meanings.vocabulary import Vocabulary
from ...model.reading.chains import Chain, subject
from ...model.reading.facts import FactIndex
from ...model.reading.prose.neutral import last_sentence
from ...model.stated.equations import ModelEquations
from ...model.stated.reading import read_model
from ...notation.tree import Law, Name, names
from ...reasons import Reason
from ..reasons import Open
from .posing.poser import Poser
from .probes import free_values, probes_of
from .reasons import Unsimulated

COMMENT = re.compile(r"\s*simulate\b(.*)", re.IGNORECASE | re.DOTALL)
_DISTRIBUTION = re.compile(
    r"distribution|probability|(?:stationary|steady|equilibrium)\S* (?:density|solution)"
)


def values_of(words: Sequence[str]) -> dict[str, float]:
    """From words such as mu=2, \\sigma=0.8 and gamma=1/3."""
    found: dict[str, float] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        name = re.sub(r"[\\{}$]", "", name)
        if not (name and equals and text):
            raise EcoverifyError(f'"{word}" is not of the form name=value, as in mu=2')
        if name in found:
            raise EcoverifyError(f'"{name}" is given twice')
        top, _, bottom = text.rstrip("$").partition("/")
        try:
            found[name] = float(top) / float(bottom or 1)
        except (ValueError, ZeroDivisionError):
            found[name] = float("nan")
        if isnan(found[name]):
            raise EcoverifyError(f'"{word}" must give a number, as in {name}=0.5')
    return found


def asked_in(formulas: Sequence[Formula]) -> dict[str, float] | None:
    """The values of the comments `% ecoverify: simulate ...`, or None if there is no such comment."""
    found: dict[str, float] | None = None
    for formula in formulas:
        for comment in filter(None, map(COMMENT.match, formula.declarations)):
            try:
                own = values_of(re.sub(r"\s*=\s*", "=", comment[1].replace(",", " ")).split())
            except EcoverifyError as error:
                cause = f"in the comment to simulate at this display, {error}"
                raise EcoverifyError(f"{formula.path}:{formula.line}: {cause}") from None
            found = (found or {}) | own
    return found


def _without_distributions(found: FoundModel, index: FactIndex) -> FoundModel:
    """A density P(x) is a function of the state too, but it is a result, and no observable."""
    observed, chains = dict(found.table.get("observe", {})), set(found.chains)
    for chain in (index.chains[number] for number in found.chains):
        name = chain.relation and subject(found.translated(chain.relation.sides[0]))
        if name in observed and _DISTRIBUTION.search(last_sentence(index.formulas[chain.formula].before)):
            del observed[name]
            chains.remove(chain.number)
    table = {key: value for key, value in {**found.table, "observe": observed}.items() if value}
    return replace(found, table=table, chains=frozenset(chains))


def equations_of(found: FoundModel, table: Table) -> ModelEquations:
    """Where the text names no end, an average with no time is a stationary one, if the model has such."""
    equations = read_model(StatedModel(places=found.places, **table))
    is_timed = [names(line.tree)[0] for line in equations.conditions] == [NOW.name]
    has_noise = (
        equations.noises or equations.reactions or any(isinstance(r.value, Law) for r in equations.steps)
    )
    if is_timed and has_noise and not found.until_is_stated:
        return read_model(StatedModel(places=found.places, **{**table, "until": "stationary"}))
    return equations


@dataclass
class Subject:
    """One model of a manuscript."""

    found: FoundModel
    equations: ModelEquations
    poser: Poser

    @cached_property
    def chains(self) -> list[Chain]:
        """The displayed relations that speak of it, and do not state it."""
        index, found = self.poser.index, self.found
        own = (
            each
            for each in index.displayed
            if each.formula in found.scope and each.number not in found.chains
        )
        return [
            each
            for each in own
            if each.statement.link != "condition" and not index.formulas[each.formula].directive
        ]

    def can_test(self, chain: Chain, link: int) -> bool:
        """Whether a simulation could confirm the step, at some values of the parameters."""
        try:
            return self._can_test(chain, link)
        except Exception:  # One display must never stop the others. A simulation reports the crash.
            return False

    def _can_test(self, chain: Chain, link: int) -> bool:
        vocabulary = self.poser.vocabulary
        point = {
            name: 12.0 if name in vocabulary.whole else 0.6 - 0.01 * at
            for at, name in enumerate(vocabulary.ordered)
        }
        for test in filter(None, self.poser.tests(chain, link, link + 1)):
            if test.standing == Standing.ELSEWHERE or any(each.trust == Trust.UNTIED for each in test.used):
                continue
            with suppress(Undetermined):
                probes = probes_of(test, vocabulary, point, free_values(test, vocabulary, point, {}))
                return not all(each.is_circular() for each in probes)
        return False


class Survey:
    """`obstacles` say why each candidate gives no model."""

    def __init__(self, index: FactIndex) -> None:
        search = find_models(index)
        self.subjects: list[Subject] = []
        self.obstacles: list[tuple[Origin, Reason]] = [
            (each.place, Unsimulated.OBSTACLE(each.reason, each.cure)) for each in search.obstacles
        ]
        for found in (_without_distributions(each, index) for each in search.models):
            if any(self._restates(found, earlier) for earlier in self.subjects):
                continue
            try:
                equations = equations_of(found, found.table)
                poser = Poser(index, Vocabulary(found, equations, index), 1 + len(found.rivals))
            except EcoverifyError as error:
                self.obstacles.append(refusal(found, error))
            except Exception as error:  # A model must never stop the check by algebra.
                self.obstacles.append((found.place, Open.CRASHED(type(error).__name__)))
            else:
                self.subjects.append(Subject(found, equations, poser))

    def _restates(self, found: FoundModel, earlier: Subject) -> bool:
        """Whether its variables are defined from an earlier model's, so that its equations are results."""
        poser = earlier.poser
        chain = poser.index.chains[max(found.chains)] if found.chains else None
        if chain is None or chain.formula not in earlier.found.scope:
            return False
        trees = [poser.expanded(Name(name), chain) for name in found.naming.variables]
        is_own = not poser.vocabulary.variables.isdisjoint(found.naming.variables)
        return not is_own and all(tree and poser.vocabulary.moves(tree) for tree in trees)

    def links(self) -> Iterator[tuple[Subject, Chain, int]]:
        return (
            (each, chain, at) for each in self.subjects for chain in each.chains for at in range(chain.length)
        )


def refusal(found: FoundModel, error: EcoverifyError) -> tuple[Origin, Reason]:
    """The place that a model's error names, and the rest of it."""
    places = {f"{each.path}:{each.line}: ": each for each in found.places.values()}
    lead = next((each for each in places if str(error).startswith(each)), "")
    cause = str(error).removeprefix(lead).removeprefix('model "model": ')
    return places.get(lead, found.place), Unsimulated.REFUSED(cause)
