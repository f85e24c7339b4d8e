"""What was computed, and how a step compares with it."""

from ...reasons import Because


class Computed(Because):
    AGREES = "It agrees with {}."
    DIFFERS = "It differs from {}. {}"
    SHOULD_BE = "{} It should be {}."
    AT = "At {:commas}, that is {}, and the right side is {}."
    ALWAYS = "That is {}, and the right side is {}."
    VALUE = "{} = {}"
    MAY_BE_MEANT = "{} No small edit mends it, and it may be meant for another case."
    MAY_FOLLOW = "{} It may follow from an earlier moment that is wrong."
    ONLY_TRIED = "It agrees with {}, but the text does not say that this is meant."


class Expected(Because):
    SERIES = "the series of the left side as {}"
    LIMIT = "the limit of the left side as {}"
    LEADING = "the leading term of the left side as {}"
    RATE = "the rate of change that the model gives"
    STATIONARY = "what the model's stationary moments give"
    IN_TIME = "what the model's moments give in time"
    OF_A_LAW = "the average under the stated law"
    GAUSSIAN = "the Gaussian average"
    DISORDER = "the average over the disorder by Wick pairings"
    IMPLICIT = "the derivative of the stated equation's root"
    INTEGRALS = "the value that the stated integrals have"
    POLYNOMIAL = "the earlier equation with its denominators cleared"
    MATRIX_SERIES = "the sum of the series of matrices, where it converges"
    DENSITY = "the stationary solution of {}"
    MODEL = "the model's Fokker-Planck or master equation"
    STATED_FLOW = "the stated equation"
    SADDLE = "the saddle-point condition of the stated sum or integral"
    EXPONENT = "the exponent of the stated sum or integral"
    NOUN = "the {}, which is {}"


class Mismatch(Because):
    TENDS = "{} → {}"
    REMAINDER = "What the written terms leave over is larger than {}."
    RATIO = "The ratio of the sides tends to {}, and not to 1."
    RATIO_DIVERGES = "The ratio of the sides tends to {}."
    TERM = "The leading term is right, but the error is as large as a term that is written."
    OTHER_LIMIT = "The left side tends to another value."
    OTHER_EXPONENT = "Even the logarithms of the sides differ."
    BY_SADDLES = "By its saddle point, the sum or integral is {}"
    CONDITIONS = "That is {}"
    EXPONENT = "Over the large parameter, that is {}"
    STATED = "{}."
    WHERE = "{}, where {}."
    NOT_STATIONARY = "It does not meet that equation."
    TOTAL = "It meets that equation, but its total is {}, and not 1."
    SUMS_TO = "The series sums to {}."
    OTHER_ROOTS = "A root of that equation is no root of this one."
