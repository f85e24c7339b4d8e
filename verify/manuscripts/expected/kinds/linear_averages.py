r"""A mean, variance or covariance of sums of variables whose first two moments the text gives, in words too.

    \bar y = \frac1n \sum_i y_i, where the y_i are independent with variance \sigma^2.
    Var(\bar y) = \sigma^2/n

Variables with no stated covariance must be called independent or uncorrelated.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, product
from typing import Any

from ....model.finding.randomness.moments import Moment, moments_in
from ....model.finding.randomness.worded import Wording
from ....model.finding.text.naming import Naming, indices_of
from ....model.finding.text.passages import written_passages
from ....model.reading.chains import Chain, is_statistic
from ....model.reading.facts import Convention, Fact, FactIndex
from ....notation.building import ONE, squared, symbol, times
from ....notation.printing import to_text
from ....notation.queries import AVERAGES, difference, is_asymptotic, is_call, parts, rewritten
from ....notation.tree import (
    Call,
    Indexed,
    Law,
    Name,
    Node,
    Reduction,
    Relation,
    integer,
    mapped,
    names,
    substituted,
)
from ....reasons import Plain
from ...obligations import Answer, Judgements, Posed
from ..averages.members import Members
from ..averages.statistics import NamedStatistic, in_means, named_statistic, script_of
from ..closing import Closer
from ..judging import FITS, SECONDS, Comparison, answers, exactly
from ..points import Points
from ..reasons import Expected
from ..sources import Source, Statement, is_approximate, statement_of, unsettled_links
from ..terms import NotClosed

_VARIANCE = re.compile(r"^1$|\^2|\b[Vv](?:_|\b)")
_INDEPENDENT = re.compile(r"(?<!not )(?:independent(?! of (?!each|one an))|uncorrelated|i\.i\.d|iid\b)")
# The values of the letters that count, in turn. Later letters are smaller, as a lag is than a length.
_SIZES = ((3, 2, 1), (4, 1, 3), (5, 3, 2))
# A step may not be meant for these, but holds only if it is true there too.
_OTHER_SIZES = ((2, 4, 3), (3, 3, 3))
# For how many displays a stated moment stays in force.
_REACH = 25


@dataclass(frozen=True, kw_only=True)
class LinearAverage:
    """`moments` are those of the last sources, one for each."""

    statement: Statement
    moments: tuple[Moment, ...]
    named: NamedStatistic | None
    is_independent: bool

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        # The closer passes over a formula whose sum has no limits.
        latest = (own[0] for own in closer.formulas.values() if own and _sums(own[0].body))
        formulas = [
            *filter(None, map(closer.formula, closer.formulas)),
            *(e for e in latest if not closer.sources[e.source].is_case),
        ]
        definitions = {each.source: closer.sources[each.source].relation for each in formulas}
        moments = list(enumerate(self.moments, len(closer.sources) - len(self.moments)))
        claims, is_plain = self._claims(step), self.named is None or self.named.is_plain
        trees = [*definitions.values(), *(side for claim in claims for side in claim)]
        is_sure = is_plain and step.operators == ("=",) and all(each.upper for each in _sums(*trees))
        size = Name(
            next((name for name in "nM" if name in names(times(*trees)) and "N" not in names(step)), "N")
        )
        definitions = {at: _bounded(each, size) for at, each in definitions.items()}
        claims = [(_bounded(left, size), _bounded(right, size)) for left, right in claims]
        counts = _counting(claims[0][0], *(each.sides[1] for each in definitions.values()))
        for sizes, claim in product((*_SIZES, *_OTHER_SIZES)[: len(_SIZES) + 2 * len(counts[1:])], claims):
            members = Members(
                definitions, moments, dict(zip(counts, map(integer, cycle(sizes)), strict=False))
            )
            left, right = (_closed(members, side) for side in claim)
            if len(members.seen) < 2:
                raise NotClosed
            closer.used.update(members.closer.used)
            found = exactly(points, left, right, Expected.LINEAR, only_if_agrees=only_if_agrees)
            is_known = self.is_independent or not members.is_guessed
            if found.outcome != "agrees" and sizes in _SIZES:
                # A sum that is written out is no expression to show, and a moment may have been misread.
                return replace(found, is_firm=False, is_stated=is_plain, may_convict=is_known)
            # A letter that the right side lacks may be random, in words that were not understood.
            is_sure &= found.outcome == "agrees" and members.fixed <= {*names(right)} and is_known
        return Comparison("agrees", Expected.LINEAR) if only_if_agrees or is_sure else FITS

    def _claims(self, step: Relation) -> list[tuple[Node, Node]]:
        """A law claims a mean and a variance."""
        (left, right), named = step.sides, self.named
        if isinstance(right, Law):
            if not (moments := list(_of_a_law(left, right))):
                raise NotClosed
            return [(Call("var" if each.other else "mean", (left,)), each.value) for each in moments]
        if named and named.subject and self.statement.opens_with(left):
            left = named.of(named.subject, left)
        return [(left, right)]


def _closed(members: Members, side: Node) -> Node:
    found: dict[str, Node] = {}

    def named(node: Node) -> Node | None:
        if not is_call(node, *AVERAGES):
            return None
        if script_of(node):
            raise NotClosed
        found[name := f"average {len(found)}"] = in_means(node, members.mean)
        return Name(name)

    return substituted(members.closer.closed(rewritten(members.written_out(side), named)), found)


def _sums(*trees: Node) -> list[Reduction]:
    return [part for part in parts(*trees) if isinstance(part, Reduction)]


def _bounded(tree: Any, size: Name) -> Any:
    """A sum with no upper limit is taken to run to the size, which never confirms a step."""
    tree = mapped(tree, lambda child: _bounded(child, size))
    return replace(tree, upper=size) if isinstance(tree, Reduction) and tree.upper is None else tree


def _counting(left: Node, *bodies: Node) -> list[str]:
    """The letters in the limits of sums, and then those in the left side's indices."""
    sums = _sums(left, *bodies)
    places = [end for each in sums for end in (each.upper, each.lower) if end]
    places += [each for part in parts(left) if isinstance(part, Indexed) for each in part.indices]
    bound = {each.variable for each in sums} - set(names(left))
    return list(dict.fromkeys(name for each in places for name in names(each) if name not in bound))


def _of_a_law(member: Node, law: Law) -> Iterator[Moment]:
    """Only where no convention is in doubt. A normal's last parameter must look like a variance."""
    match law:
        case Law("normal", (mean, variance)) if _VARIANCE.search(to_text(variance)):
            pass
        case Law("poisson", (mean,)):
            variance = mean
        case Law("bernoulli", (mean,)):
            variance = difference(mean, squared(mean))
        case Law("binomial", (trials, share)):
            mean, variance = times(trials, share), times(trials, share, difference(ONE, share))
        case _:
            return
    yield from (Moment("mean", member, None, mean), Moment("cov", member, member, variance))


def _said(
    index: FactIndex, chain: Chain, member: Name | Indexed
) -> Iterator[tuple[Moment, Fact | Convention, str]]:
    """The moments that are stated of a symbol, the latest first, each with its statement and sentence."""
    passages = written_passages(index)
    general = symbol(member.name, tuple(map(Name, "ijkl"[: len(indices_of(member))])))
    worded = Wording(passages, Naming(letters=frozenset("ijklmnt")), general).passages()
    for each in sorted([*passages.about(member.name), *worded], key=lambda each: -each.at):
        is_near = each.at < chain.formula and chain.place - passages.shown[each.at] <= _REACH
        if is_near and isinstance(tree := each.tree, Relation):
            left, right = tree.sides[0], tree.sides[-1]
            for moment in _of_a_law(left, right) if isinstance(right, Law) else moments_in(tree):
                is_own = isinstance(moment.one, Name | Indexed) and moment.one.name == member.name
                if is_own and not any(map(is_statistic, parts(moment.value))):
                    own = each.chain and each.chain.length and Fact(each.chain, 0, each.chain.length)
                    stated = own or Convention(tree, Plain.QUOTED(tree), is_guess=False)
                    yield moment, stated, passages.prose.sentence(each.at)


def _is_asked(step: Relation) -> bool:
    if isinstance(step.sides[1], Law):
        return step.operators == ("sim",)
    return any(is_call(part, *AVERAGES) for part in parts(step.sides[0]))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    named = named_statistic(index, chain)
    named = named if named and named.subject else None
    links = [
        link
        for link in unsettled_links(chain, judged)
        if isinstance(link.step.sides[1], Law)
        or (link.step.operators == ("=",) and not is_asymptotic(link.step))
        if (named and link.at == 0) or _is_asked(link.step)
    ]
    if not links or chain.statement.defines or is_approximate(index, chain):
        return None
    subjects = [named.subject] if named and named.subject else []
    statement, facts = statement_of(index, chain, links, also=subjects)
    trees = [*subjects, links[0].step.sides[0], *(each.relation.sides[-1] for each in facts)]
    members = {part.name: part for part in parts(*trees) if isinstance(part, Name | Indexed)}
    if chain.matrices & {*members, *chain.symbols}:
        return None
    said = [each for member in members.values() for each in _said(index, chain, member)]
    if not any(moment.other for moment, *_ in said):
        return None
    obligation = LinearAverage(
        statement=replace(
            statement, sources=(*statement.sources, *(Source.apart(each.relation) for _, each, _ in said))
        ),
        moments=tuple(moment for moment, *_ in said),
        named=named,
        is_independent=all(_INDEPENDENT.search(words) for moment, _, words in said if moment.other),
    )
    return Posed(obligation, [*facts, *(each for _, each, _ in said)], SECONDS * len(links))
