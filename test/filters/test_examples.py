import re
from pathlib import Path

import pytest

from robust_estimation import filters

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.mark.parametrize(
    "page", [DOCS / "library.md", *sorted(DOCS.glob("methods/*.md"))], ids=lambda p: p.name
)
def test_the_examples_print_what_their_comments_say(page, capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)
    exec(code, {})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_public_name_is_documented():
    page = (DOCS / "library.md").read_text(encoding="utf-8")
    assert [name for name in filters.__all__ if not re.search(rf"`{name}\b", page)] == []
