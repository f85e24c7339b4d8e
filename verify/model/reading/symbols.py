"""Fills a manuscript's table of symbols: from its comments and sentences, its relations and its notation."""

import re
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import cast

from ...evaluation.balls.laws import SAID
from ...inputs.manuscript.formulas import Formula
from ...notation.queries import constant_value, differentiated, is_call, statements_of
from ...notation.tree import Apply, Call, Law, Name, Node, Relation, integer, walk
from .. import letters
from ..symbols import DESCRIBED, SHAPES, SymbolEntry, SymbolTable, Trait
from .chains import NEAR, Chain, subject, symbols
from .prose.descriptions import Description, in_comment, in_prose
from .prose.neutral import first_sentence
from .sentences import owners

LIMITS = ("<<", ">>", "->")
Said = Iterator[tuple[Trait, str]]


def from_words(formulas: Sequence[Formula]) -> SymbolTable:
    """What comments and sentences say. It is known before any display is read, and settles how they are."""
    table = SymbolTable()
    for at, (formula, place) in enumerate(zip(formulas, owners(formulas), strict=True)):
        for each in in_prose(formula):
            # "The vector $x_i$" may be one of many, or stand for its entries.
            if (word := each.word) != "any" and (word not in SHAPES or each.is_of_whole_symbols):
                table.learn(
                    [SymbolEntry(name, word, "read", at, place, place + DESCRIBED) for name in each.names]
                )
        comments = (each for text in formula.declarations for each in in_comment(text))
        for each in (each for each in comments if isinstance(each, Description)):
            table.learn(_declared(each, at, place))
    return table


def _declared(comment: Description, at: int, place: int) -> Iterator[SymbolEntry]:
    assert comment.word != "any"
    bounds = comment.about if comment.word == "range" and isinstance(comment.about, Relation) else None
    yield from (
        SymbolEntry(name, comment.word, "declared", at, place, bounds=bounds) for name in comment.names
    )
    signs = _shown_by(statements_of(bounds)) if bounds else ()
    yield from (SymbolEntry(name, trait, "declared", at, place) for trait, name in signs)


def add_relations(table: SymbolTable, formulas: Sequence[Formula], chains: Sequence[Chain]) -> None:
    """Adds what the relations state or imply, and what the notation shows."""
    places = owners(formulas)
    for at, relations in stated_by_formula(chains).items():
        place, formula = places[at], formulas[at]
        said = (*_tied(relations, table, place), *_conventions(relations, formula))
        table.learn(SymbolEntry(name, trait, "read", at, place, place + DESCRIBED) for trait, name in said)
        # What a display concludes of a sign is no premise of its own.
        first = place + formula.display
        table.learn(
            SymbolEntry(n, trait, "read", at, first, place + DESCRIBED) for trait, n in _shown_by(relations)
        )
    for chain in chains:
        if name := _bounded(chain):
            scope = places[chain.formula], chain.place + NEAR
            table.learn([SymbolEntry(name, "range", "read", chain.formula, *scope, chain.relation)])
        for trait, name in _written(chain):
            if all(entry.trait != trait for entry in table.about(name, chain.place)):
                table.learn(
                    [SymbolEntry(name, trait, "written", chain.formula, chain.place, chain.place + DESCRIBED)]
                )


def stated_by_formula(chains: Iterable[Chain]) -> dict[int, list[Relation]]:
    """The links of each formula that are asserted, and not shown as errors."""
    stated: dict[int, list[Relation]] = {}
    for chain in chains:
        if chain.relation and not chain.cues.denies:
            stated.setdefault(chain.formula, []).extend(statements_of(chain.relation))
    return stated


def _each(trait: Trait, names: Iterable[str]) -> Said:
    for name in sorted(names):
        yield trait, name


def _bounded(chain: Chain) -> str | None:
    """The symbol of a sentence's 0 < p < 1."""
    match chain.relation:
        case Relation((_, Name(name), _), operators) if set(operators) <= {"<", "<="}:
            return name if len(chain.symbols) == 1 and not (chain.displayed or chain.is_aside) else None
    return None


def _written(chain: Chain) -> Said:
    """The kinds that a display's notation shows: bold type, arguments, a subscript, a rate of change."""
    if not (chain.displayed and chain.relation):
        return
    functions = {part.function for part in walk(chain.relation) if isinstance(part, Apply)}
    for name in sorted(chain.symbols):
        if name in chain.matrices:
            yield "matrix" if name[0].isupper() else "vector", name
        elif name in functions:
            yield "function", name
        elif name in chain.indices:
            yield "index", name
    rate = differentiated(chain.relation.sides[0])
    if rate and rate[1] == letters.TIME and (name := subject(rate[0])):
        yield "state", name


def _shown_by(relations: Iterable[Relation]) -> Said:
    """The traits that relations imply, such as that s may be negative after s > -1."""
    signs: dict[str, Trait] = {}
    for relation in relations:
        (left, right), (operator,) = relation.sides, relation.operators
        if operator[0] in "<>" and operator not in LIMITS:
            low, high = (left, right) if operator[0] == "<" else (right, left)
            if isinstance(high, Name) and (least := constant_value(low)) is not None:
                signs[high.name] = "positive" if least >= 0 else "real"
            elif isinstance(low, Name) and (constant_value(high) or 0) <= 0 and not symbols(high):
                signs[low.name] = "real"
            elif is_call(low, "abs") and isinstance(low.arguments[0], Name):
                signs[low.arguments[0].name] = "real"
        elif operator in LIMITS and isinstance(left, Name) and (end := constant_value(right)) is not None:
            if operator != "->" or end in (0, inf):
                yield "large" if operator == ">>" or end == inf else "small", left.name
        elif operator == "in" and is_call(right, "positives") and (name := subject(left)):
            signs[name] = "positive"
        elif operator == "=" and integer(0) not in relation.sides:
            yield from _of_an_equation(left, right)
        if isinstance(right, Law) and (name := subject(left)):
            yield "random", name
        for law in (part for part in walk(right) if isinstance(part, Law) and part.name == "normal"):
            for spread in law.parameters[1:]:
                yield from _each("symmetric", _factors(spread))
    yield from zip(signs.values(), signs, strict=True)


def _conventions(relations: Iterable[Relation], formula: Formula) -> Said:
    """What the words around a law say that its last argument is, if they name just one of its conventions."""
    for law in (each.sides[1] for each in relations):
        if (
            isinstance(law, Law)
            and law.name in SAID
            and law.parameters
            and isinstance(last := law.parameters[-1], Name)
        ):
            words = f"{formula.before} {first_sentence(formula.after)}".lower()
            said = [word for word in (*SAID[law.name], "variance") if re.search(rf"\b(?:co)?{word}\b", words)]
            if said == ["trials", "failures"] or (len(said) == 1 and said != ["variance"]):
                yield cast(Trait, said[-1]), last.name


def _tied(relations: Iterable[Relation], table: SymbolTable, place: int) -> Said:
    """Random variables of which one is written as a function of the others are not independent."""
    for left, right in (each.sides for each in relations if each.operators == ("=",)):
        random = [n for n in symbols(left) | symbols(right) if table.has(n, place, "random")]
        if isinstance(left, Name) and left.name in random and len(random) == 2:
            yield from _each("correlated", random)


def _of_an_equation(left: Node, right: Node) -> Said:
    for one, other in ((left, right), (right, left)):
        if isinstance(one, Name) and other == Call("transpose", (one,)):
            yield "symmetric", one.name
        paired = is_call(one, "cov", "corr") and len(set(one.arguments)) > 1
        # An identity about a covariance does not say that there is one.
        if paired and not any(isinstance(part, Call) for part in walk(other)):
            yield from _each("correlated", symbols(one))


def _factors(spread: Node) -> frozenset[str]:
    """The symbols of a covariance such as s^2 V, and none of A V A^T."""
    return frozenset() if any(is_call(part, "transpose") for part in walk(spread)) else symbols(spread)
