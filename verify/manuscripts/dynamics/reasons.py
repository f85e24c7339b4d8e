"""What a result is taken to be, and what came of comparing it."""

from ...reasons import Because


class Quantity(Because):
    FIXED_POINT = "a fixed point of the model"
    COORDINATE = "the value of {} at a fixed point of the model"
    NULLCLINE = "a nullcline of the model"
    JACOBIAN = "the Jacobian of the model"
    TRACE = "the trace of {}"
    DETERMINANT = "the determinant of {}"
    POLYNOMIAL = "the characteristic polynomial of {}"
    EIGENVALUE = "an eigenvalue of {}"
    MATRIX = "the matrix given earlier"
    FREQUENCY = "the frequency of small oscillations"
    PERIOD = "the period of small oscillations"
    THRESHOLD = "the value of {} at which {}"
    BOUNDARY = "the condition under which {}"
    REPRODUCTION = "the reproduction number of the model"
    STATIONARY = "a stationary point of {}"
    ROOT = "a solution of the condition on {}"
    VALUE = "the value of {}"
    SOLUTION = "the solution for {}"
    SOLUTION_FROM = "the solution for {} from its start"
    RESCALED = "the earlier equation after the stated change of variables"
    LINEARISED = "the linearisation of the model"


class Crossing(Because):
    STEADY = "a fixed point appears or changes its stability"
    HOPF = "a pair of eigenvalues becomes unstable"
    FLIP = "a multiplier is -1"
    SPIRAL = "two eigenvalues become complex"
    POLE = "{} diverges"
    ZERO = "{} vanishes"


class Computed(Because):
    AGREES = "It is {}, as computed."
    ONCE_CORRECTED = "It is {}, so it holds once the slip beside it is corrected."
    DIFFERS = "It should be {}, which it is not."
    DIFFERS_FROM = "It should be {}, which is {}."
    ENTRY = "It should be {}, which has {} in row {}, column {}."
    MATCHES = "It matches {}, but nothing says that this is meant."
    IN_A_CASE = "It is {} only for values of the parameters that were named earlier."
    BOUNDARY_ONLY = "Its sides are equal where they should be. Which of them is larger is not checked."
    NO_START = "It meets the equation, but its start is not stated."
    MAY_DIFFER = "It differs from {}, but it may be meant for another case, or as something else."
    FOREIGN = "It may be {}, but nothing found relates {} to that."
    UNDECIDED = "It may be {}, which could not be computed."
