"""JUnit XML, which every CI server reads."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.results.plain import legal_in_xml
from hil.results.scoring.requirements import requirement_problem, stated_requirements
from hil.results.scoring.result import Result

Trouble = Literal["failure", "error", "skipped"]


class JunitSuite:
    def __init__(self, name: str) -> None:
        self._name, self._suites = name, Element("testsuites")
        self._suite = SubElement(self._suites, "testsuite", name=name)

    def add(
        self, group: str, name: str, kind: Trouble, problems: Sequence[str], footer: str = ""
    ) -> None:
        """A test, which passes if there are no problems."""
        test = SubElement(self._suite, "testcase", classname=f"{self._name}.{group}", name=name)
        if problems:
            SubElement(test, kind, message=problems[0]).text = "\n".join([*problems, footer])

    def xml(self) -> str:
        for element in (self._suites, self._suite):
            element.set("tests", str(len(self._suite)))
            for kind in ("failure", "error"):
                element.set(f"{kind}s", str(len(self._suite.findall(f"testcase/{kind}"))))
        indent(self._suites)
        text = legal_in_xml(tostring(self._suites, encoding="unicode"))
        return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def run_junit(result: Result, bench: Mapping[str, Any]) -> str:
    """A test for the run itself, one for each requirement, and one for all the nodes' limits."""
    suite, others = JunitSuite(result.bench), list(result.failures)
    suite.add("run", "finished", "error", [result.error] if result.error else [])
    requirements = stated_requirements(bench)
    for name, score in result.requirements.items():
        problem = requirement_problem(score, requirements[name].settings)
        if problem and (sentence := f"{name} {problem}") in others:
            others.remove(sentence)
        if problem and (score.held is False or not result.error):
            suite.add("requirements", name, "failure", [problem])
        else:
            excuse = "broken, but advisory" if score.held is False else score.note
            suite.add("requirements", name, "skipped", [excuse] if excuse else [])
    if bench["limits"] and result.judged and not result.error:
        suite.add("limits", "held", "failure", others)
    return suite.xml()
