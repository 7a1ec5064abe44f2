"""An HTML page with its charts and their library inside it. Every text that it is given stays text."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from plotly.offline import get_plotlyjs

from robust_estimation.evaluation.report.chart import Chart
from robust_estimation.evaluation.tables import cell_text

GOOD, DOUBTFUL, BAD = "good", "doubtful", "bad"

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1100px;
       margin: 0 auto; padding: 16px 24px 64px; overflow-wrap: anywhere }
h1 { font-size: 22px } h2 { font-size: 19px; margin: 36px 0 4px; border-bottom: 1px solid #d8dde4 }
h3 { font-size: 15px; margin: 20px 0 0 } p { margin: 6px 0; color: #4a5565 }
#verdict { border-left: 6px solid; border-radius: 4px; padding: 12px 18px }
#verdict strong { font-size: 19px } #verdict ul { margin: 6px 0 0; padding-left: 20px }
#verdict.good { border-color: #009e73; background: #eaf7f2 }
#verdict.doubtful { border-color: #e69f00; background: #fdf5e4 }
#verdict.bad { border-color: #d55e00; background: #fcede4 }
#verdict ul:empty { display: none } #findings { width: 100% } #findings tr { border-left: 6px solid #d8dde4 }
#findings .doubtful { border-left-color: #e69f00 } #findings .bad { border-left-color: #d55e00 }
#findings .good { color: #4a5565 } #findings td:nth-child(2) { min-width: 90px }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: 10px 0; overflow-wrap: normal }
th, td { padding: 4px 12px; border-bottom: 1px solid #e6e9ee; text-align: left; vertical-align: top }
td { font-variant-numeric: tabular-nums } th { background: #f3f5f8 }
"""
_SCRIPT = """
const timed = [];
let following = false;
async function follow(source, change) {  // charts against time zoom together
  const range = change["xaxis.range[0]"] !== undefined || change["xaxis.range"] || change["xaxis.autorange"];
  if (following || !range) return;
  following = true;
  const update = {"xaxis.range": source.layout.xaxis.range.slice()};
  await Promise.all(timed.filter(chart => chart !== source).map(chart => Plotly.relayout(chart, update)));
  following = false;
}
(async () => {
  const config = {responsive: true, displaylogo: false, showSendToCloud: false,
                  modeBarButtonsToRemove: ["select2d", "lasso2d"]};
  for (const chart of document.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    await Plotly.newPlot(chart, figure.data, figure.layout, config);
    if (figure.timed) {
      timed.push(chart);
      chart.on("plotly_relayout", change => follow(chart, change));
    }
    await new Promise(resolve => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
})();
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [_tag("h1", title)]

    def verdict(self, level: str, headline: str, findings: Iterable[str]) -> None:
        items = "".join(_tag("li", finding) for finding in findings)
        self._body.append(
            f'<div id="verdict" class="{level}">{_tag("strong", headline)}<ul>{items}</ul></div>'
        )

    def findings(self, header: Sequence[str], rows: Sequence[tuple[str, Sequence[str]]]) -> None:
        """A table whose rows each have a level."""
        head = "".join(_tag("th", name) for name in header)
        body = "".join(
            f'<tr class="{level}">{"".join(_tag("td", cell) for cell in cells)}</tr>' for level, cells in rows
        )
        if rows:
            self.section("Findings")
            self._body.append(f'<div class="scroll"><table id="findings"><tr>{head}</tr>{body}</table></div>')

    def text(self, text: str) -> None:
        self._body.append(_tag("p", text))

    def section(self, heading: str, text: str = "") -> None:
        self._body.append(_tag("h2", heading) + (_tag("p", text) if text else ""))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = "".join(_tag("th", name) for name in header)
        body = "".join(
            "<tr>" + "".join(_tag("td", cell_text(cell)) for cell in row) + "</tr>" for row in rows
        )
        self._body.append(f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>')

    def chart(self, chart: Chart, caption: str = "") -> None:
        """A chart with nothing on it is left out."""
        if chart.is_empty:
            return
        data = json.dumps(chart.figure(), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        self._body.append(
            f'{_tag("h3", chart.title)}<div class="chart" style="height:{chart.height}px"></div>'
            f'<script type="application/json">{data}</script>'
        )
        if caption:
            self.text(caption)

    def save(self, path: str | Path) -> None:
        body = "\n".join(self._body)
        Path(path).write_text(
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{_tag("title", self._title)}'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<style>{_STYLE}</style></head>\n<body>{body}\n"
            f"<script>{get_plotlyjs()}</script>\n<script>{_SCRIPT}</script></body></html>\n",
            encoding="utf-8",
            errors="replace",  # a file's name need not be valid text
        )


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
