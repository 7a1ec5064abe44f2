"""One chart, described as the JSON that plotly.js draws."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

BLUE, ORANGE, GREEN, PINK, YELLOW, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY, PALE = "#1c2430", "#8a94a3", "#c9ced6"
COLOURS = (BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, INK, GREY)  # told apart by the colour-blind too
_SHADE = "rgba(0,114,178,0.15)"

Points = Iterable[Any]  # the values of x, then those of y


class Chart:
    """With a `span` of seconds, x is time, and the chart zooms together with the others that have one."""

    def __init__(
        self, title: str, y_label: str = "", x_label: str = "", span: float | None = None, height: int = 240
    ) -> None:
        self.title, self.height, self._timed = title, height, span is not None
        self._traces: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {
            "xaxis": {
                "title": {"text": x_label or "time (s)" * self._timed, "standoff": 6},
                "zeroline": False,
            },
            "yaxis": {"title": {"text": plain(y_label)}, "zerolinecolor": PALE, "exponentformat": "e"},
            "margin": {"l": 100, "r": 20, "t": 30, "b": 45},
            "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
            "font": {"family": "system-ui, sans-serif"},
            "colorway": COLOURS,
            "hovermode": "closest",
            "showlegend": True,
        }
        if span is not None:
            self.layout["xaxis"]["range"] = [0, max(span, 1.0)]

    def line(self, name: str, xy: Points, colour: str | None = None, width: float = 1.3, **more: Any) -> None:
        self.add(name, xy, mode="lines", line={"color": colour, "width": width}, **more)

    def dots(
        self,
        name: str,
        xy: Points,
        colour: str | None = None,
        size: float = 3,
        symbol: str = "circle",
        **more: Any,
    ) -> None:
        outline = {"color": colour, "width": 1.5 if symbol.endswith("-open") else 0}
        marker = {"color": colour, "size": size, "symbol": symbol, "line": outline}
        self.add(name, xy, mode="markers", marker=marker, **more)

    def band(self, name: str, xy: Points, **more: Any) -> None:
        """The area between zero and y."""
        self.add(name, xy, mode="none", fill="tozeroy", fillcolor=_SHADE, **more)

    def between(self, name: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """The area between two curves."""
        outline = (np.r_[x, x[::-1]], np.r_[low, high[::-1]])
        self.add(name, outline, mode="none", fill="toself", fillcolor=_SHADE, hoverinfo="skip")

    def add(self, name: str, xy: Points, **trace: Any) -> None:
        """A trace. Arrays are rounded to what a chart can show; lists go in as they are."""
        x, y = xy
        if len(x):
            trace |= {"name": plain(name), "x": x, "y": y}
            self._traces.append(
                {k: _rounded(v) if isinstance(v, np.ndarray) else v for k, v in trace.items()}
            )

    def show_map(self, east: ArrayLike, north: ArrayLike) -> None:
        """Use equal scales, and open on these points, so that a wild fix cannot shrink the track."""
        margin = 0.15 * max(float(np.ptp(east)), float(np.ptp(north)), 10.0)
        for axis, values in (("xaxis", east), ("yaxis", north)):
            self.layout[axis]["range"] = [float(np.min(values)) - margin, float(np.max(values)) + margin]
        self.layout["yaxis"] |= {"scaleanchor": "x", "zeroline": False}

    @property
    def is_empty(self) -> bool:
        return not self._traces

    def figure(self) -> dict[str, Any]:
        return {"data": self._traces, "layout": self.layout, "timed": self._timed}


def plain(text: str) -> str:
    """Text in which plotly.js finds no markup."""
    return escape(text, quote=False)


def _rounded(values: np.ndarray) -> list[float | None]:
    """To three decimals, or to four figures of a typical value where that is finer."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = min(max(3, 3 - math.floor(math.log10(np.median(sizes)))), 12) if len(sizes) else 3
    return [round(value, decimals) if math.isfinite(value) else None for value in values.tolist()]
