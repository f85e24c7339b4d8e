"""junit.xml: one test case for each claim and each display. What was not checked is never a success."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..result import DisplayResult, Result, Run
from . import displays
from .places import public_name, written
from .wording import evidence, label, one_line


def _claim(result: Result) -> Element:
    claim = result.claim
    group = one_line(claim.origin.path.name) if claim.origin else "ecoverify"
    case = Element("testcase", classname=group, name=one_line(claim.id), time=f"{result.seconds:.3f}")
    if origin := written(result):
        case.attrib |= {"file": one_line(public_name(origin.path)), "line": str(origin.line)}
    if result.as_expected:
        detail = SubElement(case, "system-out")
    else:
        tag = "error" if result.verdict == "error" else "failure"
        message = f"{label(result)}: {one_line(result.reason)}"
        detail = SubElement(case, tag, type=result.verdict, message=message)
    detail.text = "\n".join([label(result), *evidence(result)])
    return case


def _display(display: DisplayResult) -> Element:
    file, slips = one_line(public_name(display.path)), displays.slips([display])
    line = slips[0].step.line if slips else display.line
    case = Element("testcase", classname=file, name=one_line(displays.name(display)), time="0.000")
    case.attrib |= {"file": file, "line": str(line)}
    if slips:
        detail = SubElement(case, "failure", type="slip", message=slips[0].message)
        detail.text = "\n".join(slip.text(file) for slip in slips)
    elif display.status != "holds":
        SubElement(case, "skipped", message=f"{display.status}: {displays.reason(display)}")
    return case


def junit(run: Run) -> str:
    cases = [*map(_claim, run.results), *map(_display, run.displays)]

    def amount(tag: str) -> str:
        return str(sum(case.find(tag) is not None for case in cases))

    totals = {
        "name": "ecoverify",
        "tests": str(len(cases)),
        "failures": amount("failure"),
        "errors": amount("error"),
        "time": f"{run.seconds:.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped=amount("skipped"))
    properties = SubElement(suite, "properties")
    for name, value in {"seed": run.seed, "alpha": run.alpha, "profile": run.profile}.items():
        SubElement(properties, "property", name=name, value=str(value))
    suite.extend(cases)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
