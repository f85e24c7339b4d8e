"""Why an interval is not to be relied on, or does not settle its point."""

from ..reasons import Because

FEWEST_DRAWS = 8


class Doubt(Because):
    """What the planner and the verdict go by, when more is wrong than the width of an interval."""

    HEAVY = "the tails are too heavy for a mean"
    MISSING = "too many draws have no value"
    FEW = f"there are fewer than {FEWEST_DRAWS} draws"
    CONTRADICTED = "the sizes do not follow a finite-size correction that leads to a limit"
    NO_CROSSING = "the mean does not cross the level within the range"
    MANY_CROSSINGS = "the mean crosses the level more than once within the range"
    DRIFT = "the rows drift, so they are not draws from one distribution"
    SHORT_CHAIN = "the rows are serially correlated, and too few to measure for how long"
    NO_ERROR_BAR = "a mean or its standard error is missing"
    ONE_RUN = "a standard error needs at least two runs"
    AT_ODDS = "its rows disagree by more than their standard errors allow"
    TWO_SIZES = "a limit needs at least three sizes"
    CONSTANT = "every draw gave the same value, and a rare one that differs could carry the mean"
    NO_SPREAD = "the standard error is zero, and a rare run that differs could carry the mean"
    UNSETTLED = "the values are still moving towards the prediction at the largest size"
    FAR = "the largest size is too far from the limit to say where that lies"
    CLOSE = "the limit lies too near the edge of the tolerance for a fitted correction to say on which side"
    FEW_SIZES = "an exponent needs at least four sizes"
    NO_SIGN = "what is measured cannot be told from zero, so it has no exponent"
    NO_RATIO = "the prediction is zero at one of the sizes, so there is no ratio"
