"""The reasons that the search for premises and for slips adds to those of the engine."""

from ...reasons import Because


class Unsupported(Because):
    """Why a step that holds under some premises is not confirmed by them."""

    REPLACED_PREMISE = "It holds only with an earlier definition or value, which a nearer one has replaced."
    EXAMPLE_VALUE = "It holds only if {} still does."
    HELD_FIXED = "It holds only if {} changes with {}, and nothing says what the derivative holds fixed."
    TAKEN_AS_FIXED = "It holds only if {} does not change with {}, of which the text makes it a function."
    OTHER_CONDITION = "A premise is stated only for {}."
    OTHER_START = "It is a solution, but not the one with {}."
    OTHER_LIMIT = "It holds if {}, but the text may mean another. A comment can state it."
    AGAINST_A_HINT = "It holds only if {}, and the text seems to say otherwise."
    NOT_MATRICES = (
        "It holds only if {0} {0:is a number/are numbers}, and the text seems to speak of matrices."
    )


class Provided(Because):
    ONE_SOLUTION = "it is one of the solutions"


class Refuted(Because):
    DIFFER_ONLY_IN = "The sides differ only in {} and {}. {}"
    NO_SOLUTION = "It is no solution. Put into the equation: {:lower}"
    COMPUTED = "Both sides can be computed, and they differ. {}"
    NEIGHBOURS_AGREE = "The sides before and after this one agree with each other. {}"
    NO_VALUE = "As it is written, a side has no value. {}"
    FOR_ALL = "It is stated for all {:ands}. {}"
