"""Claims that take their model, definitions and system from the manuscript."""

import tomllib
from pathlib import Path

import pytest

from ecoverify.verify import load_claims
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.problem.cited import stated_table
from ecoverify.verify.problem.steps import prepare_claim

PAPER = r"""\documentclass{article}\begin{document}
The $n$ units come to rest under
\begin{equation} \dot x_i = -\lambda x_i + b_i \label{eq:model}\end{equation}
with Gaussian inputs,
\begin{equation} \overline{b_i} = \mu, \qquad \mathrm{Var}(b_i) = s^2 \label{eq:inputs}\end{equation}
\begin{equation} m = \frac1n \sum_i x_i, \qquad q = \frac1n \sum_i x_i^2 \label{eq:order}\end{equation}
We define
\begin{equation} \Delta = \mu/s, \qquad u = s/\lambda \label{eq:own}\end{equation}
and we define
\begin{equation} w_k(\Delta) = \int Dz\, (z + \Delta)^k \label{eq:w}\end{equation}
A cavity argument gives
\begin{equation} q = u^2 w_2(\Delta) \label{eq:q}\end{equation}
The two moments obey
\begin{equation} y = m/u \label{eq:y}\end{equation}
\begin{equation} q = u^2 (1 + y^2) \label{eq:qy}\end{equation}
The mean is
\begin{equation} m = u \Delta \label{eq:m}\end{equation}
\end{document}
"""
CLAIM = """
[model.own]
tex = "paper.tex"
%s

[[claim]]
id = "c"
model = "own"
tex = "paper.tex"
parameters = { n = 3, lambda = 2, mu = 0.8, s = 0.5 }
%s
"""


def claim(model="", keys='label = "eq:q"', paper=PAPER):
    Path("paper.tex").write_text(paper)
    Path("claims.toml").write_text(CLAIM % (model, keys))
    return load_claims(Path("claims.toml"))[0]


@pytest.mark.slow
@pytest.mark.parametrize(("typed", "status"), [(r"u \Delta", 0), (r"u / \Delta", 1)])
def test_the_verdict_follows_the_manuscript_and_its_definitions(ecoverify, typed, status):
    labels = 'labels = ["eq:model", "eq:inputs", "eq:order"]'
    claim(labels, 'label = "eq:m"\ncontrols = false\nrtol = 0.2', PAPER.replace(r"u \Delta", typed))
    assert ecoverify("run claims.toml").status == status


def test_a_member_of_a_family_of_functions_is_taken_from_its_definition(ecoverify):
    functions = prepare_claim(claim()).mathematics.where.functions
    assert to_text(functions["w_2"].body) == "integral(Phiprime(z)*(z + Delta)^2, z, -inf, inf)"


def test_a_claims_own_definition_overrules_the_papers(ecoverify):
    scope = prepare_claim(claim(keys='label = "eq:q"\nwhere = { u = "3" }')).mathematics.scope
    assert (to_text(scope.definitions["u"]), to_text(scope.definitions["Delta"])) == ("3", "mu/s")


@pytest.mark.parametrize("where", ['["eq:own"]', '{ u = "eq:own#2" }', '{ u = "eq:own" }'])
def test_where_and_system_take_labels(ecoverify, where):
    keys = f'label = "eq:qy"\nwhere = {where}\nsystem = ["eq:y"]\nunknowns = {{ y = 1 }}'
    scope = prepare_claim(claim(keys=keys)).mathematics.scope
    assert (to_text(scope.definitions["u"]), [*map(to_text, scope.system)]) == ("s/lambda", ["y = m/u"])


def test_keys_that_are_given_overrule_the_manuscript(ecoverify):
    keys = 'equations = ["b[i] ~ exponential(mu)"]\nstart = ["x[i] = 0"]\nuntil = ["t = 2"]\n'
    keys += 'observe = { q = "x[1]" }'
    table = stated_table(claim(keys).model)
    assert table.equations[1:] == ["b[i] ~ exponential(mu)"]
    assert (table.start, table.until, table.observe["q"]) == (["x[i] = 0"], ["t = 2"], "x[1]")


@pytest.mark.parametrize(
    ("model", "keys", "edit", "said"),
    [
        ('labels = ["eq:modle"]', "", ("", ""), r'claims.toml:4: .*Did you mean "eq:model"'),
        ('labels = "eq:model"', "", ("", ""), "claims.toml:4: .*must be a list"),
        ("", "", ("+ b_i", "+ c_i"), r"paper.tex:3: .*c\[i\] is given no law.*ecoverify: model equation"),
        ("", 'system = ["eq:none"]\nunknowns = { y = 1 }', ("", ""), "no equation has the label"),
        ("", "", ("u^2 w_2", "v w_2"), 'paper.tex:12: .*unknown name "v"'),
    ],
)
def test_a_fault_is_refused_with_its_place(ecoverify, model, keys, edit, said):
    with pytest.raises(EcoverifyError, match=said):
        prepare_claim(claim(model, f'label = "eq:q"\n{keys}', PAPER.replace(*edit)))


def test_a_mark_of_the_steady_state_needs_no_symbols(ecoverify):
    paper = r"\[ \dot x = e - x \] rests at \begin{equation} x^* = e \label{rest}\end{equation}"
    Path("rest.tex").write_text(paper)
    Path("claims.toml").write_text(
        '[model.own]\ntex = "rest.tex"\n[[claim]]\nid = "c"\nmodel = "own"\ntex = "rest.tex"\n'
        'label = "rest"\nparameters = { e = 0.5 }'
    )
    assert to_text(prepare_claim(load_claims(Path("claims.toml"))[0]).mathematics.relation) == "x = e"


@pytest.mark.slow
def test_init_drafts_the_model_its_claims_and_the_workflow(ecoverify):
    Path("own paper.tex").write_text(PAPER)
    assert ecoverify("init 'own paper.tex'").status == 0
    drafted = tomllib.loads(Path("own paper.claims.toml").read_text())
    assert drafted["model"] == {"paper": {"tex": "own paper.tex"}}
    assert "eq:qy" in [each["label"] for each in drafted["claim"]]
    assert (
        "run 'own paper.tex' 'own paper.claims.toml'" in Path(".github/workflows/ecoverify.yml").read_text()
    )
    assert all(map(prepare_claim, load_claims(Path("own paper.claims.toml"))))
