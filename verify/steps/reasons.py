"""The reasons that the engine gives: for a verdict, and for each condition, guess and doubt behind it."""

from ..reasons import Because


class Why(Because):
    """Why a step has its verdict."""

    SAME_SIDES = "The sides are the same."
    PROVED = "Proved by SymPy."
    AGREES = "The sides agree {}."
    HOLDS = "It holds {}."
    DIFFERS = "{0} left side is {1} and the right side is {2}."
    SLOPES_DIFFER = "{0} derivative of the left side is {1} and the derivative of the right side is {2}."
    DOUBTED = "The sides differ, but {}."
    VACUOUS = "The sides agree, but that confirms nothing: {}."
    PARTLY_TRIED = "It held where it was tried, but {}."
    UNSUPPORTED = "It holds only if {}."
    UNLIKELY_READING = "It holds only if {}, which is not the likeliest reading."
    TOO_MANY_READINGS = "It fails as it was read, but it has too many readings to try them all."
    READINGS_DISAGREE = "It fails under its likeliest reading, but not under all. {}"
    KIND_NOT_CHECKED = "A statement of this kind is not checked."
    NO_VERDICT = "There is no verdict, because {}."
    CANNOT_EVALUATE = "It cannot be evaluated: {}."
    TOO_DEEP = "It cannot be evaluated: it is nested too deeply."
    NO_POINT = "No point was found where {}."
    FEW_POINTS = "Too few points were found where {}."
    PREMISES_UNMET = "No point was found that meets all the premises. They seem to contradict each other."
    PREMISE_UNMET = "No point was found that meets {} and the other premises, so they seem contradictory."
    PREMISES_CONTRADICT = "The premises contradict each other: no point meets {} and the rest."
    PREMISE_UNUSABLE = "The premise {} cannot be used: {}."
    OUT_OF_WORK = "It takes more computing than one step is allowed."
    OUT_OF_TIME = "Time ran out, after {:g} s on the processor."
    OUT_OF_MEMORY = "Memory ran out."
    PAST_A_LIMIT = "It ran out of {}."
    CRASHED = "The check crashed: {}: {}"


class Where(Because):
    """The points at which the sides were compared."""

    AS_NUMBERS = "as numbers"
    AT_POINTS = "at {} points"
    SEARCHED = "at {} points, and a search found no worse one"
    AT_VALUES = "At {:commas}, the"
    EVERYWHERE = "The"
    VALUE = "{} = {}"


class Difference(Because):
    """How the sides differ at one point, where their values do not show it."""

    NOT_REAL = "{} is not real there."
    EQUAL_SIDES = "The sides are equal, and the inequality is strict."
    TOUCHING = "The sides touch, and the inequality is strict."
    BY = "They differ by {}."
    BELOW_THE_DIGITS = "They differ by less than any digit shows."
    IN_THE_DIGITS = "They differ in the digits written."
    IN_THE_LIMIT = "They do not agree to the order of the last term written, as {}."
    IN_EVERY_LIMIT = (
        "They do not agree to the order of the last term written, whichever symbols become small or large."
    )
    REMAINDER = "As {}, the remainder is not {}({})."
    RATIO_CHANGES = "The ratio of the sides changes with {}."
    RATIO_ALWAYS_CHANGES = "The ratio of the sides changes with every symbol."


class Unjudged(Because):
    """Why a point of the declared ranges has no verdict."""

    NO_VALUE = "a side has no finite value (0/0, a pole, or a number too large)"
    NOT_REAL = "a side is not real, and only real numbers can be ordered"
    LACKS = "it cannot be shown that {}"
    LEVEL = "the sides agree in every digit computed, so they may be equal"


class Condition(Because):
    """What a step needed in order to hold."""

    DEFINES = "the first link defines {}"
    CONSTANT_OF_INTEGRATION = "a constant of integration is added"
    RIGHT_SIGN = "the right sign of ± is taken"
    ROUNDED = "numbers are rounded to the digits written"
    CLOSE = "the sides may differ by {:.2%}"
    FACTOR_FREE_OF = "the factor is free of {:commas}"
    LIMIT = "{:ands}"
    TENDS = "{} → {}"
    TENDS_FASTER = "{} → {} faster"


class Guess(Because):
    """What a step was taken to mean where its document is silent."""

    POSITIVE = "{} > 0"
    OPAQUE_POSITIVE = "what cannot be evaluated > 0"
    NOT_RANDOM = "{0} {0:is/are} not random"
    INDEPENDENT = "{} are independent"
    MEMBERS_INDEPENDENT = "the members of {} are independent"
    SYMMETRIC = "{0} {0:is/are} symmetric"
    SIZE = "{} is the number of terms or rows"
    FITTED = "{} is a suitable constant"
    LIMIT = "the limit is {}"
    NONZERO_FACTOR = "a factor that the step divides by is not zero"
    FACTOR_DEPENDS = "the factor may depend on {:commas}"
    UNUSUAL_CONVENTION = "a law is given in its less usual convention"
    COUNTS_DOWN = "a sum or a product counts down"
    FROM_ZERO = "{} runs over 0, 1, 2, ..."
    WHOLE_LINE = "an integral with no limits is over all values"
    HALF_LINE = "{} runs over the positive numbers"
    FROBENIUS = "the norm is Frobenius's"


class StepDoubt(Because):
    """Why a failure may be the engine's and not the author's."""

    PREMISE_UNUSED = "premise {} was not used"
    LAW_UNUSED = "the law in premise {} was not used"
    JOINT_LAW = "the joint law of {} and what it is correlated with is not stated"
    SHAPES = "it cannot be told which symbols are matrices"
    MISREAD_NAME = "{} was read as a name of its own"
    DEPENDENCE = "it is not stated what {} depends on"
    OPAQUE = "{:.60} cannot be evaluated"
    POINTWISE = "a premise about {} could be imposed only at one point"
    SET_MEMBERS = "the members of a set are not stated"
    ROUNDING = "rounding hid a term at a jump, and with more digits it holds there"
    SUM_RANGE = "the range of a sum is not stated"
    INTEGRAL_RANGE = "the range of an integral is not stated"
    IDENTITY_SIZE = "the size of an identity matrix is not stated"
    NORM = "the norm of a matrix is not named"
    AVERAGES = "it is not stated how averages with different subscripts are related"
    LAYOUT = "the layout of a derivative by a vector is not stated"
    HELD_FIXED = "it is not stated what a differential holds fixed"
    SLOW_LIMIT = "the limits cannot be followed far"


class Unconfirmed(Because):
    """Why agreement at the points tried does not confirm a step."""

    COLLAPSED = "the premises were met only at {} = 0"
    ONE_VALUE = "they have a value only at {} = {}"
    SWALLOWED_TERM = "the remainder is as large as the term {:.60}"
    IDLE_TERM = "in this reading {:.60} makes no difference"
    PASSES_ANYTHING = "the check also passes the step with a side changed"
    BOTH_ZERO = "both sides are zero at every point tried"
    UNSAID = "{}, and nothing says so"
    FIXED_SIZE = "the number of terms or rows does not grow with {}"
    DIVERGES = "the sums and integrals converge, which they do not for every real {}"
    MAY_BE_EQUAL = "the sides agree in every digit computed at some points, so they may be equal"
    PART_OF_LISTS = "only {} of the {} combinations of listed values could be judged"
    UNREACHED = "it could not be evaluated at {} = {} or near it"
