"""Why a simulation gave a step its status, and why none could be run."""

from ...reasons import Because


class Stated(Because):
    MODEL = "It states the model."
    CIRCULAR = "It restates a definition, so no simulation could tell against it."


class Measured(Because):
    AGREES = "It agrees with the simulation {}: {}. Its {} near edits do not.{}"
    AGREES_PLAINLY = "It agrees with the simulation {}: {}.{}"
    DISAGREES = "It disagrees with the simulation {}: {}.{}"
    MENDS = "The equations that use it, from {} on, agree with the simulation only once it is edited."
    VALUES = "{} is measured as {:.4g} ± {:.2g}, and the equation gives {:.4g}"
    EXACT_VALUES = "{} is {:.7g}, and the equation gives {:.7g}"
    NO_DRAWS = "too few draws have a value"
    NO_INTERVAL = "the draws give no usable interval"
    FAILED = "{:,} {}"
    BECAUSE = "{} ({})"
    NOT_AS_GIVEN = "{} is {:.4g} by the text's own definition, and not the {:g} that was given"
    AT = "at {}"
    AT_ONE = "at the one point {}"
    AT_SEVERAL = "at {} (and at {} more nearby)"
    IN_ITS_LIMIT = "towards its limit, at {}"
    TAKING = " It takes {}."
    AS_NOUN = '{} to be what the text calls "{}"'


class Undecided(Because):
    BLIND = 'It agrees with the simulation {}: {}. But so does a near edit, "{}".'
    BLURRED = "The simulation could not decide it {}: {}."
    UNMEASURED = "The simulation could not decide it {}: {:lower}."
    ROUGH = "It differs from the simulation {}: {}. That may be the error of an approximation.{}"
    ELSEWHERE = (
        "It differs from the simulation {}: {}. It may be a condition, or be meant for another case.{}"
    )
    SLIGHT = (
        "It differs from the simulation {}: {}. That is too little to call a slip, with no edit to mend it.{}"
    )
    ONE_READING = "It differs from the simulation {}: {}. Another reading of it could not be decided.{}"
    LIKE = "It disagrees with the simulation, as {} does, and both rest on {}."
    NONE_AGREES = (
        "It differs from the simulation {}: {}. No equation agrees with it, so the model may be misread, or "
        "these parameters lie outside the theory's range.{}"
    )
    BESIDE_A_SLIP = "It shares a side with a step that disagrees with the simulation."
    SKIPS = (
        "Its right side agrees with the start of the chain in the simulation. Its left side was not measured."
    )


class Unsimulated(Because):
    OBSTACLE = "{:sentence} {:sentence}"
    REFUSED = "{:sentence}"
    MISBEHAVES = "At {} the model does not behave: {}. Give other values with --at."
