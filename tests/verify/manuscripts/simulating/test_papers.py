"""Small papers from several fields, as they are and with a slip planted."""

import pytest

EPIDEMIC = r"""
The fractions of susceptible and infected hosts obey
\begin{align} \dot S &= \mu - \beta S I - \mu S, \\ \dot I &= \beta S I - (\gamma + \mu) I . \end{align}
We define
\[ R = \frac{\beta}{\gamma + \mu} . \]
The endemic equilibrium has
\[ S^* = \frac{1}{R} \]
and
\[ I^* = \frac{\mu}{\beta}(R - 1) . \]
"""
TRAP = r"""
A bead in a harmonic trap obeys
\[ \dot x = -k x + \xi(t), \qquad \langle \xi(t)\xi(t') \rangle = 2D\delta(t-t') . \]
"""
DRIFT = r"""
In the Wright--Fisher model the number of copies $X_t$ of an allele among $N$ obeys
\[ X_{t+1} \sim \mathrm{Binomial}(N, X_t/N) . \]
"""
BIRTHS = r"""
Molecules are made and lost at random,
\[ \emptyset \xrightarrow{a} X, \qquad X \xrightarrow{b} \emptyset . \]
Let $n$ be the number of molecules.
"""
NETWORK = r"""
The activities of $N$ units obey
\[ \frac{dx_i}{dt} = -x_i + \sum_{j=1}^N J_{ij} x_j + I_i , \]
\[ J_{ij} \sim \mathcal{N}(0, g^2/N), \qquad I_i \sim \mathcal{N}(0, \sigma^2) , \]
and relax to a fixed point. We define
\[ q = \frac{1}{N} \sum_i x_i^2 . \]
"""
MORAN = r"""
With $i$ mutants among $N$, the transition probabilities are
\[ p_{i,i+1} = \frac{ri}{ri+N-i}\frac{N-i}{N}, \qquad p_{i,i-1} = \frac{N-i}{ri+N-i}\frac{i}{N} . \]
"""
RESULTS = {
    "start by the variable's letter": (
        MORAN + r"The fixation probability from $i$ mutants is \[ x_i = \frac{1 - r^{-i}}{1 - r^{-N}} . \]",
        ("1 - r^{-N}", "1 + r^{-N}"),
        {"N": 6, "r": 1.3},
    ),
    "extinction by a time": (
        r"The probability of $n$ cells obeys \[ \dot p_n = b (n + 1) p_{n+1} - b n p_n , \] with "
        r"$p_n(0) = \delta_{n,2}$. The probability of extinction by then is \[ q(t) = (1 - e^{-bt})^2 . \]",
        ("-bt", "-2bt"),
        {"b": 0.7},
    ),
    "mean time": (
        r"Each cell divides at rate $b$ and dies at rate $d$. Let $n$ be the number of cells. "
        r"From a single cell, the mean time to extinction is \[ T = \frac{1}{b}\ln\frac{d}{d - b} . \]",
        (r"\frac{1}{b}", r"\frac{1}{d}"),
        {"b": 0.4, "d": 1.3},
    ),
    "time course": (
        TRAP + r"Starting from $x(0)=0$, \[ \langle x^2(t) \rangle = \frac{D}{k}(1 - e^{-2kt}) . \]",
        ("-2kt", "-kt"),
        {},
    ),
    "density": (
        TRAP + r"The stationary distribution is \[ P(x) = \sqrt{\frac{k}{2\pi D}} e^{-k x^2/(2D)} . \]",
        ("/(2D)", "/D"),
        {},
    ),
    "correlation": (
        TRAP + r"The autocorrelation function is \[ C(\tau) = \frac{D}{k} e^{-k|\tau|} . \]",
        (r"\frac{D}{k}", r"\frac{2D}{k}"),
        {},
    ),
    "correlation with the start": (
        TRAP + r"In the steady state, \[ \langle x(t) x(0) \rangle = \frac{D}{k} e^{-k|t|} . \]",
        (r"\frac{D}{k}", r"\frac{2D}{k}"),
        {},
    ),
    "fixation": (
        DRIFT + r"The fixation probability from $i$ copies is \[ u(i) = \frac{i}{N} . \]",
        ("{i}{N}", "{i}{2N}"),
        {"N": 10},
    ),
    "moment": (
        BIRTHS + r"\[ \frac{d\langle n^2 \rangle}{dt} = a + (2a + b)\langle n \rangle"
        r" - 2b\langle n^2 \rangle . \]",
        ("2a + b", "2a - b"),
        {"a": 2.3, "b": 0.7},
    ),
    "self-consistency": (
        NETWORK + r"Averaging over the disorder, \[ q = \frac{\sigma^2}{1 - g^2} . \]",
        ("1 - g^2", "1 + g^2"),
        {"g": 0.45, "sigma": 0.7},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_holds_and_its_slip_is_found(simulated, kind):
    text, slip, at = RESULTS[kind]
    (right,), (wrong,) = simulated(text, **at), simulated(text.replace(*slip), **at)
    assert (right.status, right.method) == ("holds", "simulation"), right.reason
    assert wrong.status == "slip", wrong.reason
    assert wrong.suggestions


@pytest.mark.slow
def test_only_the_wrong_fixed_point_is_blamed(simulated):
    steps = simulated(EPIDEMIC.replace(r"\frac{1}{R}", r"\frac{2}{R}"))
    assert [step.status for step in steps] == ["slip", "holds"]
    assert steps[0].suggestions[0].new == "1"


@pytest.mark.slow
def test_a_wrong_definition_is_blamed_and_not_the_results_that_use_it(simulated):
    steps = simulated(EPIDEMIC.replace(r"{\gamma + \mu}", r"{\gamma - \mu}"))
    assert [step.status for step in steps] == ["slip", "open", "open"]
    assert (steps[0].suggestions[0].old, steps[0].suggestions[0].new) == ("-", "+")


def test_a_fixed_point_that_is_never_reached_holds(simulated):
    steps = simulated(EPIDEMIC + r"There is also \[ I^* = 0 . \]", mu=0.2, beta=2.5, gamma=0.6)
    assert steps[-1].status == "holds"


@pytest.mark.slow
def test_a_condition_is_no_slip(simulated):
    steps = simulated(EPIDEMIC + r"At the threshold, \[ S^* = 1 . \]")
    assert "slip" not in [step.status for step in steps]


@pytest.mark.slow
def test_a_noun_that_is_said_of_something_else_convicts_nothing(simulated):
    assert simulated(TRAP + r"The variance of the noise is \[ v = 2D . \]") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "result",
    [
        r"The squared coefficient of variation is \[ c^2 = b/a . \]",
        r"The root mean square of $n$ is \[ c = \sqrt{a/b + a^2/b^2} . \]",
    ],
)
def test_a_root_or_a_square_before_a_noun_is_heeded(simulated, result):
    (step,) = simulated(BIRTHS + result, a=2.3, b=0.7)
    assert step.status == "holds", step.reason


def test_the_inverse_of_a_noun_convicts_nothing(simulated):
    assert simulated(BIRTHS + r"The inverse variance of $n$ is \[ c = b/a . \]", a=2.3, b=0.7) == []


def test_a_rough_approximation_is_no_slip(simulated):
    (step,) = simulated(BIRTHS + r"Roughly, \[ \langle n^2 \rangle \approx a^2/b^2 . \]", a=2.3, b=0.7)
    assert step.status == "open"
    assert "approximation" in step.reason


def test_a_point_that_hides_a_term_gives_no_holds(simulated):
    (_, step) = simulated(EPIDEMIC.replace("(R - 1)", r"(R - 1 + \gamma)"), mu=0.2, beta=2.5, gamma=0)
    assert step.status == "open"
