"""junit.xml: one test case for each claim. Only the expected verdict is a success."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..result import Run
from .places import public_name, written
from .wording import evidence, label, one_line


def junit(run: Run) -> str:
    errors = sum(result.verdict == "error" for result in run.results)
    totals = {
        "name": "ecoverify",
        "tests": str(len(run.results)),
        "failures": str(sum(not result.as_expected for result in run.results) - errors),
        "errors": str(errors),
        "time": f"{run.seconds:.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped="0")
    properties = SubElement(suite, "properties")
    for name, value in {"seed": run.seed, "alpha": run.alpha, "profile": run.profile}.items():
        SubElement(properties, "property", name=name, value=str(value))
    for result in run.results:
        claim = result.claim
        group = one_line(claim.origin.path.name) if claim.origin else "ecoverify"
        case = SubElement(
            suite, "testcase", classname=group, name=one_line(claim.id), time=f"{result.seconds:.3f}"
        )
        if origin := written(result):
            case.attrib |= {"file": one_line(public_name(origin.path)), "line": str(origin.line)}
        if result.as_expected:
            detail = SubElement(case, "system-out")
        else:
            tag = "error" if result.verdict == "error" else "failure"
            message = f"{label(result)}: {one_line(result.reason)}"
            detail = SubElement(case, tag, type=result.verdict, message=message)
        detail.text = "\n".join([label(result), *evidence(result)])
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
