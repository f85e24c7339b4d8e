import re
from dataclasses import replace
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from markupsafe import Markup

from ecoverify.numerics.registry import models
from ecoverify.verify import check_all
from ecoverify.verify.claim import Origin
from ecoverify.verify.report.displays import rows
from ecoverify.verify.report.html.mathml import mathml
from ecoverify.verify.report.plots.measurements import plots
from ecoverify.verify.report.typography import subscripted
from ecoverify.verify.report.write import write_report

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser(tool):
    from playwright.sync_api import sync_playwright

    path = tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report of a run offline. Any request, dialog or error in the page fails the test."""
    context, trouble = browser.new_context(offline=True), []

    def open_report(run, width=1100):
        write_report(run, tmp_path)
        url, page = (tmp_path / "index.html").as_uri(), context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: request.url == url or trouble.append(request.url))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        for event in ("console", "pageerror"):
            page.on(event, lambda message: trouble.append(str(message)))
        page.goto(url)
        return page

    yield open_report
    context.close()
    assert not trouble


@pytest.mark.slow
def test_the_page_opens_with_the_findings_and_draws_the_evidence(visit, run):
    page = visit(run)
    assert page.locator("h2").all_inner_texts() == ["Needs attention", "Claims", "Method"]
    assert "not a proof" in page.inner_text("#method")
    assert page.locator("#findings .links a").all_inner_texts() == ["variance.printed", "variance"]
    page.click("#findings .links a")
    printed = page.locator('[id="claim-variance.printed"]')
    assert printed.locator("mark").inner_text() == "sigma^2"
    assert printed.locator("math .changed").text_content() == "σ2"
    above, below = (part.bounding_box() for part in printed.locator("mfrac").first.locator("> *").all())
    assert above["y"] + above["height"] <= below["y"]
    assert [chart.bounding_box()["width"] > 250 for chart in printed.locator(".chart").all()] == [True] * 3
    mended = page.text_content("#claim-variance")
    for expected in ("A paper, Eq. 3", "assumed", "2.8%", "9 of 10", "sigma^3", "--only variance"):
        assert expected in mended
    assert "proved symbolically" in page.inner_text("#claim-proved")
    assert "compared numerically" in page.inner_text("#claim-compared")


@pytest.mark.slow
def test_a_phone_needs_no_sideways_scrolling(visit, run, hostile, manuscript, hostile_manuscript):
    manuscripts = manuscript.manuscripts + hostile_manuscript.manuscripts
    page = visit(replace(run, results=run.results + hostile.results, manuscripts=manuscripts), width=360)
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#claim-bound .equation").evaluate("box => box.scrollWidth <= box.clientWidth")


@pytest.mark.slow
def test_text_stays_text(visit, hostile, hostile_manuscript):
    page = visit(replace(hostile, manuscripts=hostile_manuscript.manuscripts))
    assert "<script>alert(1)</script><img src=x" in page.text_content(".display .place b")
    assert page.locator("script").count() == 1
    assert page.locator("img, [onclick], [onerror], math [href], math [style], math b").count() == 0
    assert "<script>alert(1)</script><img src=x" in page.inner_text(".claim > summary")
    assert "<script>alert(1)</script>" in page.locator("math").first.text_content()


@pytest.mark.slow
def test_a_long_report_can_be_filtered_and_followed(visit, run):
    mended = run.results[1]
    copies = [replace(mended, claim=replace(mended.claim, id=f"copy.{k}")) for k in range(20)]
    page = visit(replace(run, results=(*run.results, *copies)))
    assert page.locator(".claim:visible").count() == 0
    page.click("#claims > summary")
    assert page.locator(".steps").count() == 1
    page.fill("[name=words]", "COPY.1")
    assert page.locator(".claim:visible").count() == 11
    page.click("#findings .links a >> nth=1")
    assert page.locator("#claim-variance .chart").first.is_visible()
    page.select_option("[name=verdict]", "fail")
    assert page.locator(".claim:visible > summary b").all_inner_texts() == ["variance.printed"]


def test_a_notebook_cell_styles_nothing_but_itself(run, hostile):
    html = run.results[0]._repr_html_()
    selectors = re.findall(r"([^{}]+)\{", re.search("<style>(.*)</style>", html, re.S)[1])
    assert all(one.strip().startswith(".ecoverify") for group in selectors for one in group.split(","))
    assert "<svg" in html
    assert "<math" in html
    assert "<script" not in hostile.results[0]._repr_html_()


def heights(svg, panel, style):
    """The y coordinates of one kind of mark, which grow downwards."""
    paths = ElementTree.fromstring(svg).findall("svg")[panel].findall(f"path[@class='{style}']")
    return [float(y) for path in paths for y in re.findall(r"M\S+ ([-\d.]+)", path.get("d"))]


def test_residuals_are_drawn_in_units_of_the_tolerance(run):
    result = run.results[1]
    points = tuple(
        replace(result.points[0], parameters={"sigma": k}, predicted=5.0, measured=y, tolerance=0.5, sizes=())
        for k, y in enumerate((4.5, 5.0, 5.5))
    )
    (plot,) = plots(replace(result, points=points))
    low, zero, high = heights(plot.svg, 1, "dot c0")
    assert heights(plot.svg, 1, "band") == [low]
    assert low - zero == pytest.approx(zero - high) and high < low
    assert heights(plot.svg, 0, "line c0") == [heights(plot.svg, 0, "dot c0")[1]] * 3


def test_each_shape_of_result_gets_its_plots(run):
    found = {result.claim.id: plots(result) for result in run.results}
    assert [len(found[id]) for id in ("variance.printed", "variance", "complex", "proved")] == [3, 2, 2, 0]
    assert 'class="holds"' in found["variance.printed"][1].svg
    assert ">∞<" in found["variance"][1].svg
    assert ">uniform<" in found["choices"][0].svg
    assert len(found["distribution"][0].legend) == 4


@pytest.mark.slow
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(numbers=st.lists(st.tuples(*[st.floats()] * 6), min_size=1, max_size=3))
def test_any_numbers_can_be_drawn(run, numbers):
    result = run.results[0]
    points = tuple(
        replace(
            result.points[0],
            parameters={"sigma": x},
            predicted=p,
            measured=m,
            interval=(a, b),
            tolerance=abs(t),
        )
        for x, p, m, a, b, t in numbers
    )
    html = replace(result, points=points)._repr_html_()
    assert not re.search(r' d="[^"]*(nan|inf)', html)
    assert html.count("<tr>") == len(points) + 1


@pytest.mark.parametrize("latex", [r"\frac{", r"\left( x", "x^", r"\newcommand{\a}{\a\a}\a", "x+" * 9000])
def test_latex_that_cannot_be_typeset_is_shown_as_source(latex):
    assert mathml(latex).startswith(f"<code>{latex[:20]}")


def test_a_note_gets_its_subscripts_and_no_other_markup():
    assert subscripted("φ_N <b> in a/x_1.py") == "φ<sub>N</sub> &lt;b&gt; in a/x_1.py"


def test_a_claim_says_what_the_symbols_of_its_model_mean(run):
    model, html = models()["lv-linear"], unescape(run.results[1]._repr_html_())
    assert model.observable("variance").description.rstrip(".") in html
    assert "(0 here)" in html  # gamma, which the claim leaves at its default
    assert model.parameter("sigma").description.rstrip(".") in html
    assert model.parameter("mu").description.rstrip(".") not in html


@pytest.mark.slow
def test_the_first_screen_has_the_heaviest_finding_and_what_was_checked(visit, catalogued):
    page = visit(catalogued, width=1280)
    assert page.inner_text("h1") == "2 misprints found"
    assert page.locator(".finding h3").all_inner_texts() == ["A power is wrong", "A sign is wrong"]
    first = page.locator(".finding").first
    assert first.locator(".side > p").all_inner_texts() == ["As it reads", "What holds"]
    assert first.locator(".changed").all_text_contents() == ["4", "2"]
    assert page.locator(".side > p").all_inner_texts()[2:4] == ["What we tested", "A repair that fits"]
    for part in (first.locator(".chart"), page.locator(".cells")):
        assert part.bounding_box()["y"] + part.bounding_box()["height"] < 800
    tones = page.locator(".cells a").evaluate_all("cells => cells.map(cell => cell.className)")
    assert tones == ["wrong", "holds", "given", "blank", "lacking", "lacking"]
    # The probe has the same formula as the claim that holds, so it is shown once.
    assert page.locator("#noted .side:visible").count() == 0
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#noted .side:visible").count() == 1
    assert "What holds: The variance of a large pool." in page.inner_text("#noted")


@pytest.mark.slow
def test_the_page_is_the_paper_with_its_numbers_and_a_mark_at_the_wrong_row(visit, tmp_path):
    (tmp_path / "paper.tex").write_text(
        r"""\section{A <b>square</b>} The mean $\overline{a_{ij} a_{ji}}$ over $A \setminus B$ is not needed.
        \begin{align} (a + b)^2 &= (a + b)(a + b) \\ &= a^2 + 3ab + b^2 \end{align} Hence the variance is
        \begin{equation} V = u + w \end{equation}"""
    )
    page = visit(check_all(manuscripts=[tmp_path / "paper.tex"], jobs=1), width=375)
    assert page.locator(".as-heading").inner_text() == "1\u2002A <b>square</b>"
    assert page.locator(".rows > .slip .number").text_content() == "(2)"
    assert page.locator("#unchecked").inner_text() == "Results not checked: (3)."
    page.locator("p.prose").first.scroll_into_view_if_needed()
    bar, under, sign = (
        page.locator(part).bounding_box()
        for part in (".overlined", ".overlined > mrow", ".prose mo:text('∖')")
    )
    assert bar["width"] >= under["width"] > 20 and sign["width"] > 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.slow
def test_a_manuscript_is_set_in_order_with_its_marks_and_links(visit, run, manuscript):
    simulated = replace(run.results[1], written=Origin(Path("paper.tex"), 14))
    page = visit(replace(manuscript, results=(simulated,)), width=1280)
    assert page.inner_text("h1") == "1 slip found"
    assert page.locator(".finding del, .finding ins").all_inner_texts() == [r"\aa", r"2\aa"]
    statuses = page.locator(".display").evaluate_all("all => all.map(each => each.dataset.status)")
    assert statuses == ["given", "given", "slip", "holds", "open", "unread"]
    assert page.locator(".display .changed").all_text_contents() == ["a"]
    first, second = (row.bounding_box() for row in page.locator("#d2 .equation").all())
    assert first["x"] == second["x"] and first["y"] < second["y"]
    page.click("#d2 .slip b")
    assert "z^2 = a^2 + a*b + b^2" in page.inner_text("#d2")
    assert page.inner_text("#d4 .claimed").startswith("PASS variance")
    assert "1 passed as a claim" in page.inner_text("#checked")
    page.check("[value=holds]")
    assert page.locator(".display:visible").count() == 1
    page.click("#d3 a")
    assert "eq:y" in page.inner_text(".display:target:visible")
    page.click("#d2 a >> nth=0")
    assert page.text_content(".display:target .formula") == "z=a+b"


@pytest.mark.parametrize(
    ("latex", "wrong", "marked"),
    [
        (r"x^2 + x^2", "2 +", ["2", "+"]),
        (r"\frac12 + \sigma", r"\sigma", ["σ"]),
        (r"\frac{a}{b + c} d", "c} d", ["c", "d"]),
        (r"\left(a - b\right)^{12}", "12", ["12"]),
        (r"\begin{pmatrix} a & -b \end{pmatrix}", "-", ["−"]),
    ],
)
def test_any_span_of_a_formula_can_be_highlighted(latex, wrong, marked):
    start = latex.index(wrong)
    tree = ElementTree.fromstring(
        mathml(latex, wrong=((start, start + len(wrong)),)).replace(Markup("<wbr>"), "")
    )
    assert ["".join(part.itertext()) for part in tree.iterfind(".//*[@class='changed']")] == marked


@pytest.mark.parametrize(
    ("latex", "cells"),
    [
        (r"a &= b \\[2pt] &= c \\", [["a", "= b"], ["", "= c"]]),
        (r"\begin{aligned} a &= {b \\ c} \& d \end{aligned}.", [["a", r"= {b \\ c} \& d"]]),
        (
            r"a = \begin{cases} 1 & x \\ 2 & y \end{cases}",
            [[r"a = \begin{cases} 1 & x \\ 2 & y \end{cases}"]],
        ),
    ],
)
def test_a_display_is_cut_only_at_its_own_rows_and_marks(latex, cells):
    assert [[latex[a:b].strip() for a, b in row] for row in rows(latex)] == cells


def test_points_scattered_in_many_parameters_are_drawn_against_the_prediction(run):
    result = run.results[1]
    points = [replace(p, parameters=dict.fromkeys("abcd", k), sizes=()) for k, p in enumerate(result.points)]
    (plot,) = plots(
        replace(result, points=tuple(replace(p, parameters={"sigma": 1, **p.parameters}) for p in points))
    )
    assert ">predicted<" in plot.svg
    assert (plot.legend, len(heights(plot.svg, 0, "dot c0"))) == ([], 4)
