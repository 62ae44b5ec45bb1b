"""Shows a report as text, as a table in Jupyter, or as a picture."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import Any

from queuebounds.results import Report


@dataclass(frozen=True)
class ReportView:
    """``data`` is what a study keeps for showing, beside its results. Keep it picklable."""

    data: Mapping[str, Any] = field(default_factory=dict)

    def text(self, report: Report, details: bool) -> str:
        from queuebounds.formats.text.page import Page

        page = Page(report, self.data, details)
        import_module(f"queuebounds.formats.text.{report.command}").write(page)
        if details:
            page.every_method()
        return str(page)

    def html(self, report: Report) -> str:
        from queuebounds.formats.figures import Figures

        figures = Figures(report.time_unit is not None)
        rows = [["quantity", "figure", "status", "method", "scope"]] + [
            [
                figures.label(result),
                figures.result(result, self.data.get("power")),
                str(result.status),
                result.method,
                ", ".join(f"{name} {value}" for name, value in (result.scope or {}).items()),
            ]
            for result in report.results
        ]
        columns = 5 if any(result.scope for result in report.results) else 4
        body = "".join(
            "<tr>"
            + "".join(f"<{tag} style='text-align:left'>{escape(cell)}</{tag}>" for cell in row[:columns])
            + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(report.results), rows, strict=True)
        )
        load = "" if report.load is None else f", load {report.load:.6g}"
        warnings = "".join(f"<p><b>Warning:</b> {escape(notice.message)}</p>" for notice in report.warnings)
        return f"{warnings}<table><caption>{escape(report.command)}{load}</caption>{body}</table>"

    def plot(self, report: Report, target: Any) -> Any:
        from queuebounds.formats.plots.canvas import plot_report

        return plot_report(report, self.data, target)
