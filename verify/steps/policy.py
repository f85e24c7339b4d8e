"""What the engine may take for granted and may spend, for an author's own claim and for a manuscript."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, kw_only=True)
class Premises:
    """How premises are treated. The defaults suit those that a user has stated.

    only_relevant: one that shares no symbol with the step, even through others, is left out.
    in_given_order: earlier ones are preferred. Otherwise plain definitions are taken first.
    skips_unmet: one that no point meets is skipped. Otherwise the premises contradict each other.
    most_dropped: how many that leave the step without a value may be left out, one at a time.
    work: the nodes that may be evaluated in meeting one.
    all_defined: a point counts only if every defined symbol has a value, even one that the step lacks.
    lend_symbols: a repair may bring in a symbol that only a premise has.
    """

    only_relevant: bool = False
    in_given_order: bool = False
    skips_unmet: bool = False
    most_dropped: int = 0
    work: float = inf
    all_defined: bool = True
    lend_symbols: bool = True


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How many points are tried.

    points, solved_points: how many must hold, without and with a premise that is solved numerically.
    most_points: how many are drawn to find those.
    enough_work: the nodes evaluated after which no more points are tried than a verdict needs.
    unknowns, starts: how many symbols a premise is solved for in turn, and from how many points at once.
    long_sums: the lengths at which a sum with a symbolic length is also tried.
    searches_equations: the worst point is sought for an equation, and not only for an inequality.
    keeps_points: the points at which the step held are returned.
    """

    points: int = 10
    solved_points: int = 12
    most_points: int = 300
    enough_work: int = 50_000
    unknowns: int = 5
    starts: int = 8
    long_sums: tuple[int, ...] = (300, 15_000)
    searches_equations: bool = True
    keeps_points: bool = True


@dataclass(frozen=True, kw_only=True)
class Notation:
    """What the writing may leave unsaid.

    rounds_decimals: a decimal after "=" may be rounded.
    states_conventions: there is prose that would name a law's less usual convention, if it were meant.
    may_be_symmetric: any square matrix is also tried as symmetric. That confirms nothing.
    may_be_entries: if no shapes fit, a vector that always has an index is taken as its entries.
    opaque_cancels: a part with no value that both sides have is the same on each, and raises no doubt.
    """

    rounds_decimals: bool = False
    states_conventions: bool = False
    may_be_symmetric: bool = False
    may_be_entries: bool = False
    opaque_cancels: bool = False


@dataclass(frozen=True)
class Policy:
    premises: Premises
    sampling: Sampling
    notation: Notation


FOR_CLAIMS = Policy(Premises(), Sampling(), Notation())
# A manuscript has hundreds of steps, and the premises of each are our own guesses.
FOR_MANUSCRIPTS = Policy(
    Premises(
        only_relevant=True,
        in_given_order=True,
        skips_unmet=True,
        most_dropped=3,
        work=8000,
        all_defined=False,
        lend_symbols=False,
    ),
    Sampling(
        points=5,
        solved_points=6,
        most_points=40,
        enough_work=12_000,
        unknowns=3,
        starts=2,
        long_sums=(300,),
        searches_equations=False,
        keeps_points=False,
    ),
    Notation(
        rounds_decimals=True,
        states_conventions=True,
        may_be_symmetric=True,
        may_be_entries=True,
        opaque_cancels=True,
    ),
)
