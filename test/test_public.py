import re
import subprocess
import sys
from pathlib import Path

import pytest

import robust_estimation

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")


def test_the_exported_names_are_those_that_the_manual_lists():
    rows = PAGE.partition("| Name |")[2]
    listed = [name for cell in re.findall(r"^\| (`.*?) \|", rows, re.MULTILINE) for name in cell.split(", ")]
    assert sorted(name.strip("`") for name in listed) == robust_estimation.__all__
    assert [
        getattr(robust_estimation, name).__name__ for name in robust_estimation.__all__
    ] == robust_estimation.__all__


def test_the_example_finds_the_speed_of_its_fixes():
    defined = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], defined)
    assert defined["estimate"].velocity == pytest.approx([0.0, 5e-5 * 111_200, 0.0], abs=0.05)


def test_importing_the_package_loads_no_numpy():
    code = "import sys, robust_estimation; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def test_every_link_between_pages_leads_to_a_file_and_a_heading():
    broken = []
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            text = path.read_text(encoding="utf-8") if anchor and path.is_file() else ""
            headings = {
                re.sub(r"[^\w -]", "", line).strip().lower().replace(" ", "-")
                for line in re.findall(r"^#+ (.*)", text, re.MULTILINE)
            }
            if not path.exists() or (anchor and anchor not in headings):
                broken.append((page.name, target, anchor))
    assert broken == []
