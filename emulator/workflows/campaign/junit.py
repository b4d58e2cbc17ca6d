"""A campaign as JUnit XML, for build servers: a suite for each step."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.etree import ElementTree

from pvemu.analysis.report.base_names import base_names
from pvemu.record.campaign import CampaignResult, Case, StepResult

# XML 1.0 cannot hold these even as references. A flash tool's colour codes are among them.
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(result: CampaignResult) -> str:
    """What is not over is an error, so that the file of a killed campaign is never green."""
    current = result.current
    suites = [(step, _cases(step, step is current, result)) for step in result.steps]
    root = ElementTree.Element("testsuites", name=_text(result.name))
    root.attrib |= _counts([case for _, cases in suites for case in cases])
    started = f"{datetime.fromtimestamp(result.start_time, UTC):%Y-%m-%dT%H:%M:%S}"
    for step, cases in suites:
        title = _text(f"{step.number:02d} {step.name}")
        suite = _add(root, "testsuite", name=title, timestamp=started, **_counts(cases))
        properties = _add(suite, "properties")
        facts = {"device": result.device, "file": step.file, "simulated": str(result.simulated)}
        for key, value in facts.items():
            if value:
                _add(properties, "property", name=key, value=value)
        for case in cases:
            seconds = f"{case.seconds:.3f}"
            element = _add(suite, "testcase", name=case.name, classname=title, time=seconds)
            if case.outcome != "passed":
                _add(element, case.outcome, message=case.message).text = _text(case.message)
            elif case.message:
                _add(element, "system-out").text = _text(case.message)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _cases(step: StepResult, is_current: bool, result: CampaignResult) -> Sequence[Case]:
    if step.is_over or (step.log and any(case.outcome == "error" for case in step.cases)):
        return step.cases
    if not is_current:
        reason = "The campaign had not reached this step when this file was written."
        return [Case("Played to its end", "skipped", reason)]
    cut_off = "The campaign was at this step when this file was written. It has not ended."
    reason = step.reason or result.reason or cut_off
    return [*step.cases, Case("Played to its end", "error", reason)]


def _counts(cases: Sequence[Case]) -> dict[str, str]:
    outcomes = [one.outcome for one in cases]
    return {
        "tests": str(len(cases)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
        "skipped": str(outcomes.count("skipped")),
        "time": f"{sum(one.seconds for one in cases):.3f}",
    }


def _add(parent: ElementTree.Element, tag: str, **attributes: str) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {k: _text(v) for k, v in attributes.items()})


def _text(text: str) -> str:
    return _ILLEGAL.sub("\ufffd", base_names(text))
