"""The reasons that the policy gives for a status, and how a reason points to a place in the manuscript."""

from dataclasses import dataclass

from ..reasons import Because


@dataclass(frozen=True)
class LineOf:
    """In an answer's reason: the line of one link of a premise's chain. `records` puts in the number."""

    premise: int
    link: int


class Given(Because):
    DEFINES = "It defines {}."
    DEFINES_OR_ASSUMES = "It defines {}, or assumes its value."
    ASSUMED = "It is assumed."
    CONDITION = "It is a condition."
    TO_BE_SOLVED = "It is an equation to be solved, or a condition."
    REPEATS = "It repeats {}, which is given."
    NO_RELATION = "It states no relation."
    BY_COMMENT = 'A comment says "{}".'


class Held(Because):
    IDENTITY = "It is an identity{}{}."
    FOLLOWS = "It follows from {}{}{}."
    WHERE = ", where {}"
    ONCE_CORRECTED = ", once the slip beside it is corrected"


class Open(Because):
    RESTS_ON_A_SLIP = "It rests on line {}, which has a slip."
    REPEATS = "It repeats line {}, which was not confirmed."
    CIRCULAR = "It agrees with {}, which may rest on it."
    DISAGREES_WITH_A_SLIP = "It disagrees with line {}, which has a slip."
    CARRIES_A_SLIP = "It follows from line {}, which has a slip. {}"
    CONTRADICTED = "It follows from {}, and yet the simulation disagrees. {}"
    DIFFERS_FROM_DERIVATION = "It differs from {}, whose derivation was not confirmed."
    NO_LEFT_SIDE = "Its left side is not written."
    NOT_DERIVED = "It is stated as a result, and no derivation was found that reaches it."
    PAST_A_LIMIT = "The check passed its limit of time or memory."
    CRASHED = "The check crashed: {}."
    WORKER_DIED = "The check crashed: its worker died ({})."
    CUT_OFF = "The run reached its --max-time."


class Blame(Because):
    UNDER_PREMISES = "Given {}: {:lower}"
    EITHER = "Either this step or {}, which was not confirmed, is wrong. {}"


class NotRead(Because):
    FAULT = "{:sentence}"
    FAULT_AT = '{:sentence} It is at "{}".'


class PlaceOf(Because):
    LINE = "line {}"
    FILE = "{}:{}"
