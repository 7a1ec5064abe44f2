"""The troubleshooting page says what the product says."""

import ast
import re
from pathlib import Path

import pytest

from robust_estimation.evaluation.checkup import findings
from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.intake import clock, reports
from robust_estimation.navigation.integrity.calibration import remedies
from robust_estimation.navigation.settings import PARAMETERS

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
CELLS = re.findall(r"^\| `([^|]+)`( \(check\))? \|", PAGE, re.MULTILINE)
QUOTES = [(quote, mark) for cell, mark in CELLS for quote in cell.split("`, `")]


def with_ellipses(template):
    return re.sub(r"\{[^}]*\}", "…", template)


def texts_in(path):
    """Every string of a source file, with an ellipsis for each part that is filled in."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.JoinedStr):
            yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield with_ellipses(node.value)


def test_every_quoted_message_is_one_that_the_product_gives():
    texts = [text for path in (ROOT / "robust_estimation").rglob("*.py") for text in texts_in(path)]
    assert len(QUOTES) > 30
    assert [quote for quote, _ in QUOTES if not any(text.startswith(quote) for text in texts)] == []


@pytest.mark.parametrize(
    ("messages", "by_check"),
    [(reports.MESSAGES, False), (remedies.MESSAGES, False), (findings.MESSAGES, True)],
)
def test_every_problem_is_on_the_page_and_has_a_remedy(messages, by_check):
    quotes = tuple(quote for quote, mark in QUOTES if bool(mark) == by_check)
    assert [kind for kind, text in messages.items() if not with_ellipses(text).startswith(quotes)] == []
    assert all(": " in text for text in messages.values())


def test_every_parameter_that_is_named_exists():
    text = " ".join([PAGE, *reports.MESSAGES.values(), *findings.MESSAGES.values()])
    named = set(re.findall(r"\b(?:imu|gnss|gnss_velocity|baro|range|odom|motion)\.[a-z_]+", text))
    assert named and named <= PARAMETERS.keys()


def test_the_limits_are_the_products():
    limits = re.findall(r"^\| [^`|]+ \| (\d+) s \|", PAGE, re.MULTILINE)
    assert list(map(float, limits)) == [MAX_DELAY, clock.OTHER_CLOCK, MAX_DELAY, MAX_GAP]
