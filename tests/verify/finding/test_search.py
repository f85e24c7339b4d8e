import tomllib
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.model.finding.printing import as_toml
from ecoverify.verify.model.finding.reasons import NoModel, Presumed
from ecoverify.verify.model.finding.search import find_models
from ecoverify.verify.model.reading.facts import FactIndex
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.phrasing import words
from ecoverify.verify.reasons import Plain

PAPERS = tomllib.loads(Path(__file__).with_name("papers.toml").read_text(encoding="utf-8"))


@pytest.fixture
def read(tmp_path):
    def indexed(text, name="paper.tex"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        index = FactIndex(read_contents(tmp_path / name).formulas)
        return index, find_models(index)

    return indexed


def lines_in_scope(index, model):
    return sorted({index.formulas[at].line for at in model.scope if index.formulas[at].display})


@pytest.mark.parametrize("name", PAPERS)
def test_a_paper_gives_its_tables_or_its_obstacles(read, name):
    paper = PAPERS[name]
    _, search = read(paper["text"], name if "." in name else "paper.tex")
    found = [
        {**each.table, **({"rivals": len(each.rivals)} if each.rivals else {})} for each in search.models
    ]
    assert found == paper.get("models", [])
    assert [each.reason.kind.name for each in search.obstacles] == paper.get("obstacles", [])
    for model in search.models:
        assert tomllib.loads(as_toml(model.table, "own"))["model"]["own"] == model.table
        assert all(map(words, (*model.assumed, *(reason for reason, _ in model.rivals))))
    assert all(words(each.reason) and words(each.cure) for each in search.obstacles)


def test_the_rival_of_a_pair_reaction_has_half_its_rate(read):
    (model,) = read(PAPERS["dimers"]["text"])[1].models
    ((reason, rival),) = model.rivals
    assert (reason, rival["reactions"]["2 X -> 0"]) == (Presumed.UNORDERED_PAIRS, "k*X*(X - 1)/2")


def test_what_is_assumed_is_recorded_and_each_entry_has_its_line(read):
    index, search = read(
        "The $n$ units obey\n\\[ \\dot x_i = -x_i + b_i \\]\n"
        "\\[ \\overline{b_i} = 0, \\quad \\overline{b_i^2} = s^2 \\]\n"
        "\\[ q = \\frac1n \\sum_i x_i^2 \\]\n\\[ q = s^2 \\]"
    )
    (model,) = search.models
    assert {each.kind for each in model.assumed} == {Presumed.GAUSSIAN, Presumed.GENERIC_START, Presumed.REST}
    assert [model.places[key].line for key in ("equations.0", "equations.1", "observe.q")] == [2, 3, 4]
    assert [each.number for each in index.chains if each.number not in model.chains] == [
        len(index.chains) - 1
    ]
    assert not model.start_is_stated


def test_a_special_case_has_its_section_and_an_approximation_belongs_to_no_model(read):
    index, search = read(
        r"""\section{Model} For $N$ units \[ \dot x_i = b_i - x_i - x_i^3, \quad b_i \sim N(0, s^2) \]
\section{A case} If instead $b_i \sim U(0, 1)$,
\[ m = 1 \]
\section{Weak input} Linearising,
\[ \dot x_i = -x_i + b_i \]
\[ m = 2 \]
\section{Again}
\[ m = 3 \]"""
    )
    assert [lines_in_scope(index, each) for each in search.models] == [[1, 8], [3]]
    assert search.models[1].table["equations"][1] == "b[i] ~ uniform(0, 1)"


def test_the_papers_symbols_are_translated_into_the_tables(read):
    index, search = read(
        r"""For $N$ units \[ \frac{dx_i}{d\tau} = -x_i + I_i, \qquad I_i \sim \mathcal N(I_0, s^2). \]
At the fixed point \[ \sum_i x_i^* = N I_0 + \tau + x_0 \]"""
    )
    tree = search.models[0].translated(index.displayed[-1].relation)
    assert to_text(tree) == "sum(x[i], i) = N*I_0 + t + x[0]"


@pytest.mark.parametrize(
    ("comment", "kind"),
    [
        ("none", NoModel.SWITCHED_OFF),
        ("until soon", NoModel.BAD_COMMENT),
        ("equation x = (", NoModel.BAD_COMMENT),
    ],
)
def test_a_comment_that_gives_no_model_is_named_with_its_display(read, comment, kind):
    (obstacle,) = read(f"% ecoverify: model {comment}\n\\[ \\dot x = 1 - x \\]")[1].obstacles
    assert (obstacle.reason.kind, obstacle.place.line) == (kind, 2)


def test_comments_can_give_the_reactions_of_a_master_equation(read):
    comments = "% ecoverify: model reaction 0 -> m : r\n% ecoverify: model reaction 2 m -> 0 : m*(m - 1)\n"
    (model,) = read(comments + PAPERS["master-only"]["text"])[1].models
    assert model.table["reactions"] == {"0 -> m": "r", "2 m -> 0": "m*(m - 1)"}


def equations_of(search):
    (model,) = search.models
    return model.table["equations"]


@pytest.mark.parametrize("letter", ["zeta", "Gamma", "Phi", "psi"])
@pytest.mark.parametrize(
    "said",
    [
        r"$\langle \xi(t)\xi(t')\rangle = \langle \Z(t)\Z(t')\rangle = 2D\delta(t-t')$",
        r"$\xi$ and $\Z(t)$ are white noises of intensity $2D$",
    ],
)
def test_a_greek_letter_of_time_that_is_averaged_or_called_a_noise_is_a_symbol(read, letter, said):
    text = rf"\[ \dot x = -x + \xi(t) + \Z(t) \] where {said}.".replace("Z", letter)
    assert equations_of(read(text)[1]) == [
        f"diff(x, t) = -x + sqrt(2*D)*xi + sqrt(2*D)*{letter}",
        "xi ~ white()",
        f"{letter} ~ white()",
    ]


def test_a_noise_leaves_the_special_function_of_its_letter_alone(read):
    _, search = read(r"\[ \dot x = -\Gamma(a) x + \Gamma(t) \] where $\Gamma(t)$ is unit white noise.")
    assert equations_of(search) == ["diff(x, t) = -Gamma(a)*x + Gamma", "Gamma ~ white()"]


def test_an_unexplained_zeta_of_time_is_not_riemanns(read):
    (obstacle,) = read(r"\[ \dot x = -x + \zeta(t) \]")[1].obstacles
    assert obstacle.reason.kind is NoModel.UNDEFINED_SIGNAL


@pytest.mark.parametrize(
    "said",
    [
        "Each has a capacity $a_i$ and a conviction $b_i$. The capacities are uniform on $[1, 2]$, "
        "and the convictions are Gaussian with mean $h$ and variance $s^2$.",
        "Here $a_i$ is the death rate and $b_i$ is the birth rate. "
        "The birth rates are Gaussian with mean $h$ and variance $s^2$. "
        "The death rates are uniform on $[1, 2]$.",
        r"Each has a bias $a_i$ and a bias $b_i$. We draw $a_i \sim U(1, 2)$. "
        "The biases are Gaussian with mean $h$ and variance $s^2$.",
    ],
)
def test_a_law_may_name_its_family_by_the_noun_that_introduced_it(read, said):
    _, search = read(rf"For $N$ units \[ \dot x_i = -a_i x_i + b_i . \] {said}")
    assert equations_of(search)[1:] == ["a[i] ~ uniform(1, 2)", "b[i] ~ normal(h, s^2)"]


@pytest.mark.parametrize(
    "said", ["a field $b_i$ and a field $c_i$. The fields", "a field $b_i$. The initial fields"]
)
def test_a_noun_that_fits_two_families_or_none_gives_no_law(read, said):
    _, search = read(rf"For $N$ units \[ \dot x_i = -x_i + b_i + c_i \] with {said} are standard normal.")
    assert words(Plain.SENTENCE(search.obstacles[0].reason)) == "b[i] is given no law and no value."


@pytest.mark.parametrize(
    "said",
    [
        r"$K_i \sim N(K, s^2)$",
        r"the $K_i$ are Gaussian with mean $K$ and variance $s^2$",
        r"$\langle K_i \rangle = K$ and $\mathrm{Var}(K_i) = s^2$",
    ],
)
def test_a_family_and_its_bare_letter_are_two_symbols(read, said):
    _, search = read(rf"For $N$ units \[ \dot x_i = K_i - x_i \] where {said}.")
    assert equations_of(search)[1:] == ["K_each[i] ~ normal(K, s^2)"]
    assert set(search.models[0].parameters) == {"K", "N", "s"}


def test_a_sentence_keeps_the_case_of_a_symbol_and_raises_that_of_a_word():
    for name in ("a", "phi", "k_on"):
        assert words(Plain.SENTENCE(NoModel.CIRCULAR(name))).startswith(f"{name} is")
    assert words(Plain.SENTENCE(NoModel.UNREAD)).startswith("A part")
