import re
from pathlib import Path

from robust_estimation import filters

PAGE = (Path(__file__).resolve().parents[2] / "docs/library.md").read_text(encoding="utf-8")


def test_the_examples_print_what_their_comments_say(capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    promised = re.findall(r"^print\(.*  # (.*)$", code, re.MULTILINE)
    exec(code, {})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_every_public_name_is_documented():
    assert [name for name in filters.__all__ if not re.search(rf"`{name}\b", PAGE)] == []
