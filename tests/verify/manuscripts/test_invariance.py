"""What must not change a status: a neutral opening sentence, and the letter of a symbol of known kind."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

# Each has the place of an opening sentence, and the status of the display that it opens.
OPENED = [
    (r"\[ v = a(b + c) \] @ \[ v = ab + ac \]", "holds"),
    (r"\[ v = a(b + c) \] @ \[ v = ab - ac \]", "slip"),
    (r"\[ v = a(b + c) \] @ \[ v = e^{ab} \]", "open"),
    (r"\[ v = a(b + c) \] @ \[ w = v^3 \]", "given"),
    (r"\[ q = \frac{\sigma^2 w}{u} \] @ \[ u^2 q = \sigma^2 w \]", "slip"),
    (r"\[ 0 = K - N + \gamma N + z \] @ \[ N = \frac{K + z}{1 + \gamma} \]", "slip"),
    (r"\[ \frac{dp}{dt} = c p (1 - p) - m p \] @ \[ p^* = 1 - \frac{m}{c} \]", "holds"),
    (r"\[ \frac{dp}{dt} = c p (1 - p) - m p \] @ \[ p^* = 1 - \frac{2m}{c} \]", "slip"),
    (r"Let $X$ be a random variable. @ \[ \mathrm{Var}(aX + b) = a \, \mathrm{Var}(X) \]", "slip"),
    (r"@ \[ \frac{1}{1 + x} \approx 1 - x \]", "holds"),
    (r"@ \[ \sqrt{a + b} = \sqrt{a} + \sqrt{b} \]", "open"),
    (r"@ \[ \frac{dN}{dt} = rN \]", "given"),
    (r"\[ v = a(b + c) \] Suppose instead that mating is assortative. @ \[ v = ab - ac \]", "open"),
]
LEADS = [
    "", "Hence", "Thus", "Therefore,", "Now", "Next,", "Finally,", "But", "However,", "Again,", "In this way",
    "As a result,", "In the end", "On average", "At last", "In any case,", "Averaging over the disorder,",
    "Performing the Gaussian integral,", "Collecting terms,", "Using this,", "Carrying out the sum,",
    "After a short calculation,", "After a few lines of algebra", "With a little algebra",
    "For completeness,", "Similarly,", "By inspection,",
]  # fmt: skip
VERBS = ["", "we get", "we find", "one has", "we arrive at", "the result is", "this reads", "it follows that"]
SENTENCES = ["", "We now turn to the variance.", "Let us go on.", "The next step is straightforward."]


def openings():
    parts = st.tuples(*map(st.sampled_from, (SENTENCES, LEADS, VERBS)))
    return parts.map(lambda part: f"{part[0]} {' '.join(filter(None, part[1:])).capitalize()}")


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(OPENED), openings())
def test_a_neutral_opening_changes_no_status(statuses_of, case, opening):
    text, status = case
    found = statuses_of(text.replace("@", opening))
    assert found == statuses_of(text.replace("@", ""))
    assert found[-1] == status


# The symbols # and @ have the kinds that the first text declares, and the second states in a sentence.
KNOWN = [
    (
        "random #\nconstant @",
        "Let $#$ be a random variable and let $@$ be a constant.",
        {
            r"\mathrm{Var}(@ #) = @^2 \mathrm{Var}(#)": "holds",
            r"\mathrm{Var}(@ #) = @^3 \mathrm{Var}(#)": "slip",
        },
    ),
    (
        "random #, @",
        "Here $#$ and $@$ are random variables.",
        {
            r"\langle # \, @ \rangle = \langle # \rangle \langle @ \rangle": "open",
            r"\langle # + @ \rangle = \langle # \rangle + \langle @ \rangle": "holds",
        },
    ),
    (
        "matrix #, @",
        "Here $#$ and $@$ are matrices.",
        {
            r"(# + @)^2 = #^2 + 2 # \, @ + @^2": "open",
            r"(# + @)^2 = #^2 + # \, @ + @ \, # + @^2": "holds",
        },
    ),
    (
        "matrix #\nvector @",
        "Let $#$ be a matrix and let $@$ be a vector.",
        {r"@^\top # \, @ = @^\top #^\top @": "holds", r"(# \, @)^\top = @^\top #": "open"},
    ),
    (
        "matrix #\nnumber @",
        "Let $#$ be a matrix and let $@$ be a scalar.",
        {r"(@ \, #)^\top = @ \, #^\top": "holds", r"\mathrm{tr}(@ \, #) = @^2 \, \mathrm{tr}(#)": "slip"},
    ),
    (
        "number #, @",
        "Here $#$ and $@$ are numbers.",
        {r"(1 + #)^{@} \approx 1 + # \, @": "holds", r"(# - @)^2 = #^2 + 2 # \, @ + @^2": "slip"},
    ),
]
RENAMED = [(comments, prose, *step) for comments, prose, steps in KNOWN for step in steps.items()]
# Letters that each list of customs has, and lacks. Those of e, i, d, E, I, P and T are notation.
LETTERS = [*"abckmnpqstuvxABCKMNSXYZ", r"\sigma", r"\Sigma", r"\xi", r"\eta", r"\mu", r"\theta"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.sampled_from(RENAMED),
    st.booleans(),
    st.lists(st.sampled_from(LETTERS), min_size=2, max_size=2, unique=True),
)
def test_renaming_a_symbol_of_known_kind_changes_no_status(statuses_of, case, is_declared, letters):
    comments, prose, step, status = case
    said = "".join(f"% ecoverify: {line}\n" for line in comments.split("\n")) if is_declared else prose
    text = f"{said} \\[ {step} \\]".replace("#", f"{letters[0]} ").replace("@", f"{letters[1]} ")
    assert statuses_of(text) == [status]
