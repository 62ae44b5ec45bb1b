"""The page of ``verify``."""

from queuebounds.formats.text.page import Page
from queuebounds.formats.text.ranges import headline
from queuebounds.quantities import time_power


def write(page: Page) -> None:
    report, extras, quantity = page.report, page.report.extras, page.data["quantity"]
    page.paragraph(f"{extras['verdict'].capitalize()}: {report.inputs['claim']}. {extras['reason']}")
    page.line()
    page.load()
    overall = report.select(scope={})
    rows = report.select(status="conjectured", scope={}) + headline(overall, quantity)
    breach = page.data["breach"]
    if breach and not any(row.status is breach.status for row in rows):
        rows.append(breach)
    page.results(rows)
    page.line()
    if "witness" in extras:
        page.line("The counterexample:")
        for name, text in extras["witness"].items():
            page.line(f"  {text}" if name == "law" else f"  --{name} '{text}'")
    if "gap" in extras:
        gap = page.figures.number(extras["gap"], time_power(quantity))
        more = " --effort thorough may close it." if page.data["effort"] != "thorough" else ""
        page.paragraph(f"The gap between what is attained and what is proved is {gap}.{more}")
