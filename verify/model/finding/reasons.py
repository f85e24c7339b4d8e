"""Why no model was found, what would mend that, and what a model that was found takes for granted."""

from ...reasons import Because


class NoModel(Because):
    NONE = "no display states a rate of change, a recursion, reactions or a random draw"
    ONLY_PROBABILITIES = (
        "this equation moves a distribution or an average, and no jumps or diffusion that conserve "
        "probability could be read off it"
    )
    FIELD = "this is a partial differential equation"
    SWITCHED_OFF = "a comment says that the paper has no model"
    UNREAD = "a part of this statement could not be read"
    NOT_SOLVED = "this equation cannot be solved for the change in {}"
    UNDEFINED = "{} is given no law and no value"
    UNDEFINED_FUNCTION = "the function {} is not defined"
    NO_ARGUMENT = "{} is defined as a function, but stands here as a number"
    UNDEFINED_SIGNAL = "{} varies in time, but is neither defined nor said to be white noise"
    CIRCULAR = "{} is defined in terms of itself"
    DELAY = "{} is taken at another time, and delays are not simulated"
    MEMORY = "{} cannot be computed from the state of one draw"
    NO_SPREAD = "{} is random, but its law is not given in full"
    UNKNOWN_LAW = "the law of {} is not one that can be drawn from"
    UNKNOWN_MOMENT = (
        "this says something of {} that is more than a mean, a variance or a correlation of pairs"
    )
    SPARSE = "the words about {} say more than a law that can be read from them"
    CONTRADICTION = "the {} of {} is {} here, but {} on line {}"
    IMPOSSIBLE = "the {} of {} would be {}"
    NO_STRENGTH = "the strength of the noise {} is not given"
    COLOURED = "the noise {} is neither white nor exponentially correlated"
    NO_CALCULUS = (
        "the noise multiplies the state, and the text does not say whether it is Itô's or Stratonovich's"
    )
    NO_RANGE = "nothing says how many values the index {} takes"
    TWO_RANGES = "the index {} runs to {} and also to {}"
    NO_BOUNDARY = "{} has neighbours, but the text does not say that the ends are joined"
    BOUNDARY = 'the text speaks of "{}", which the equations do not show'
    NO_RATE = "the reaction {} has no rate"
    RANDOM_JUMP = "the size {} of a jump is random"
    NOT_STOCHASTIC = "nothing says that these reactions happen at random, one at a time"
    SHAPE = "{} cannot be written in components"
    BAD_COMMENT = '"{}" was not understood'
    REFUSED = "{}"


class Remedy(Because):
    STATE_IT = (
        'State the model in a comment above a display, as in "% ecoverify: model equation diff(x, t) = -x"'
    )
    REACTIONS = 'List its jumps above the display, as in "% ecoverify: model reaction X -> 0 : d*X"'
    EQUATION = 'Add above the display a comment such as "% ecoverify: model equation {}"'
    KEY = 'Add above the display a comment such as "% ecoverify: model {} {}"'
    ONE_OF_THEM = "Correct one of the two"
    CORRECT = "Correct the moments"
    OWN_SIMULATOR = 'Write a simulator for it, and name that in a claim under "simulator"'
    REMOVE_COMMENT = "Remove the comment to have the model sought"
    LABELS = "Name the displays that state the dynamics and the laws"
    COMMENT_KEYS = 'After "model" write none, or one of {:commas} and then plain text'


class Presumed(Because):
    GAUSSIAN = "{} is Gaussian, since only its moments are given"
    ZERO_MEAN = "{} has mean 0"
    UNIT_NOISE = "the noise {} has unit strength"
    STRENGTH = "the noise {} has the correlation {} times a delta function"
    ARGUMENT = "in the law of {}, {} is the {}"
    CALCULUS = "the noise is read in the sense of {}"
    ORDERED_PAIRS = "two like molecules react at the rate constant times X(X - 1)"
    UNORDERED_PAIRS = "two like molecules react at the rate constant times X(X - 1)/2"
    NO_VOLUME = "the rate constants already allow for the size {}"
    VOLUME = "the rate constants are those of concentrations in the volume {}"
    WHOLE_RATE = "{} is the whole rate of its reaction"
    EACH_RATE = "{} is the rate for each reactant"
    COUNTS = "{} counts {}"
    GENERIC_START = "{0:commas} {0:starts/start} from generic values"
    EMPTY_START = "{0:commas} {0:starts/start} at 0"
    ONE_COPY = "there is one copy of {:ands} in all"
    STARTS_AT = "{} starts at {}"
    REST = "it runs until it comes to rest"
    STATIONARY = "it runs until it is stationary"
    HORIZON = "it runs until the time {}"
    RANGE = "the index {} takes {} values"
    RATIO = "{} grows in proportion to {}"
    ALL = "{:ands}"
    INHERITED = "{} changes as on line {}"
