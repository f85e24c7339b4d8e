from dataclasses import replace

import pytest

from ecoverify.theory.consumer_resource import response as cavity_response
from ecoverify.verify import catalogue, check
from ecoverify.verify.report.coverage import cover


def claim(id):
    (entry,) = catalogue.entries(id)
    return entry.claim()


def test_every_numbered_equation_is_accounted_for():
    rows = cover(catalogue.paper("cui"), catalogue.entries("cui.*")).rows
    assert len(rows) == 71
    assert [row.equation for row in rows if row.kind == "not covered"] == []


def test_each_disagreement_stands_beside_a_claim_that_holds():
    printed = catalogue.entries("cui.*.printed")
    assert {f"cui.{n}.printed" for n in ("7", "c15", "c16", "c18", "c20", "c21", "peak", "e")} <= {
        entry.id for entry in printed
    }
    for entry in printed:
        assert entry.claim().expect == "fail" and entry.claim().note
        assert claim(entry.id.removesuffix(".printed")).expect == "pass"


@pytest.mark.slow
def test_the_general_search_restores_the_sign_of_c21():
    printed = claim("cui.c21.printed")
    result = check(replace(printed, parameters={**printed.parameters, "M": 128, "sigma_c": 0.7}))
    assert result.verdict == "fail"
    assert result.suggestions[0].equation.endswith("/(2*sigma_c^4*(1 - phi_N))")


def test_a_susceptibility_that_is_derived_wrongly_is_not_checked_as_if_it_were_right(monkeypatch):
    right = cavity_response.susceptibilities(False)
    wrong = right.then("A slip", lambda line: line.subs(cavity_response.dm, -cavity_response.dm))
    monkeypatch.setattr(cavity_response, "susceptibilities", lambda _: wrong)
    with pytest.raises(ArithmeticError, match="B9 reads -Ainv"):
        claim("cui.b9")


@pytest.mark.slow
def test_the_closed_solution_fails_for_another_design():
    closed = claim("cui.cavity.random.phi_N")
    assert (
        check(replace(closed, parameters={**closed.parameters, "design": "identity", "M": 32})).verdict
        == "fail"
    )


def test_a_chain_counts_the_mutants_of_every_link():
    chain = claim("cui.e1")
    links = (check(replace(chain, equation=link)).mutants for link in ("J_max = -W_min", "W_min = DA_min"))
    assert check(chain).mutants.total == sum(link.total for link in links)


def test_typicality_fails_if_the_gap_is_said_to_be_gone():
    gap = claim("cui.typical.gap")
    gone = replace(gap, equation="phi_N = phi_N_random", parameters={"M": 40, "sigma_c": 2})
    assert check(gone).verdict == "fail"


@pytest.mark.slow
def test_the_only_repair_offered_for_c23_is_the_true_one():
    assert [fix.equation for fix in check(claim("cui.c23.printed")).suggestions] == ["mean_N = K - m"]
