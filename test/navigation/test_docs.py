"""The pages on parameters, architecture and robot_localization say what the code says."""

import re
from pathlib import Path

from robust_estimation._parameter_page import page
from robust_estimation.configuration import load_settings
from robust_estimation.navigation.methods import METHODS
from robust_estimation.navigation.sensors import KINDS
from robust_estimation.navigation.settings import PARAMETERS, declare
from support.field import Run
from support.navigation import fix_at

ROOT = Path(__file__).resolve().parents[2]


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_page_of_parameters_is_current():
    remedy = "run: python -m robust_estimation._parameter_page > docs/parameters.md"
    assert read("parameters.md") == page(), remedy
    rows = re.findall(r"^\| `([^`]+)` \|", page(), re.MULTILINE)
    named = [name for name in rows if not name.startswith("<sensor>.")]
    for kind, shared in re.findall(r"^The kind `(\w+)` has the shared (.*?)\.(?: |$)", page(), re.MULTILINE):
        keys = re.findall(r"(?<!\()`(\w+)`", shared)
        assert all(f"<sensor>.{key}" in rows for key in keys)
        named += [f"{kind}.{key}" for key in keys]
    assert sorted(named) == sorted(declare({kind: kind for kind in KINDS}))


def example(name, language):
    return re.search(rf"```{language}\n(.*?)```", read(name), re.DOTALL)[1]


def test_the_guide_from_robot_localization_names_real_parameters(tmp_path):
    groups = "|".join({name.partition(".")[0] for name in PARAMETERS})
    named = set(re.findall(rf"`((?:{groups})\.[a-z_.]+)", read("robot_localization.md")))
    assert named and named <= PARAMETERS.keys()
    (tmp_path / "example.yaml").write_text(example("robot_localization.md", "yaml"))
    assert load_settings(tmp_path / "example.yaml")["imu.use_orientation"]


def test_the_architectures_example_of_a_filter_works(monkeypatch):
    defined = {}
    exec(example("architecture.md", "python"), defined)
    monkeypatch.setitem(METHODS, "ekf", defined["Gated"])
    monkeypatch.setitem(PARAMETERS, "gated.limit", *defined["Gated"].PARAMETERS)
    fixes = [fix_at(k / 5, 50.0 * (k == 15)) for k in range(1, 21)]
    run = Run([(fix.t, fix) for fix in fixes], {"filter": "ekf", "integrity.enabled": False})
    assert [(event.t, event.cause.partition(",")[0]) for event in run.events] == [(3.0, "an outlier")]


def test_every_file_that_the_architecture_names_exists():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", read("architecture.md"))
    folders = (ROOT, ROOT / "robust_estimation", ROOT / "robust_estimation/navigation")
    assert len(named) > 20
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []
