"""A wheel and a colcon build each give the whole product, away from the checkout."""

import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import robust_estimation

ROOT = Path(__file__).resolve().parents[2]
EXECUTABLES = {"estimator_node", "managed_estimator_node", "source_node", "robust-estimation"}
SOURCES = ["robust_estimation", "config", "launch", "resource"]
MANIFESTS = ["package.xml", "setup.py", "setup.cfg", "pyproject.toml", "MANIFEST.in"]


def run(*command, cwd, **env):
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "src" / "robust_estimation"
    for name in SOURCES:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in MANIFESTS:
        shutil.copy(ROOT / name, copy)
    return copy


def assert_whole(source, prefix, executables):
    (package,) = {path.parent for path in prefix.rglob("robust_estimation/__init__.py")}
    share = prefix / "share" / "robust_estimation"
    assert files(source / "robust_estimation") <= files(package)
    assert files(source / "config") == files(package / "presets") == files(share / "config")
    assert files(source / "launch") == files(share / "launch")
    assert (prefix / "share/ament_index/resource_index/packages/robust_estimation").exists()
    assert {path.name for path in executables.iterdir()} == EXECUTABLES

    shutil.rmtree(source)
    installed = {"cwd": prefix, "PYTHONPATH": str(package.parent), "ROBUST_ESTIMATION_NUMBA": "0"}
    find = "from robust_estimation.configuration import preset_path; print(preset_path('car'))"
    assert Path(run(sys.executable, "-c", find, **installed).strip()) == package / "presets" / "car.yaml"
    assert robust_estimation.__version__ in run(executables / "robust-estimation", "--version", **installed)


def test_a_wheel_holds_every_file_and_puts_the_executables_on_the_path(source, tmp_path):
    pytest.importorskip("wheel", reason="the package wheel is not installed")
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    prefix = tmp_path / "prefix"
    only_this = ["--no-deps", "--no-index", "--no-compile", "--ignore-installed"]
    run(*pip, "install", *only_this, "--prefix", prefix, wheel, cwd=tmp_path)
    assert_whole(source, prefix, prefix / "bin")


def test_colcon_puts_the_executables_where_ros2_run_looks(source, tmp_path):
    pytest.importorskip("colcon_ros", reason="colcon is not installed")
    run(sys.executable, "-m", "colcon", "build", "--paths", source, cwd=tmp_path)
    prefix = tmp_path / "install" / "robust_estimation"
    assert_whole(source, prefix, prefix / "lib" / "robust_estimation")


def test_a_command_that_lacks_a_desk_library_says_what_to_install(tmp_path):
    """The process sees only what rosdep installs, and the project's own metadata."""
    from_rosdep = ("numpy", "scipy", "yaml", "pyproj", "rasterio", "transforms3d", "robust_estimation")
    for name in from_rosdep:
        folder = Path(importlib.util.find_spec(name).origin).parent
        (tmp_path / name).symlink_to(folder)
    (tmp_path / "robust_estimation.egg-info").mkdir()
    requirements = [f"Requires-Dist: {each}" for each in importlib.metadata.requires("robust_estimation")]
    (tmp_path / "robust_estimation.egg-info/PKG-INFO").write_text("\n".join(["Name: ours", *requirements]))
    (tmp_path / "drive.mcap").write_bytes(b"\x89MCAP0\r\n")
    command = [
        sys.executable,
        "-S",
        "-m",
        "robust_estimation.cli.main",
        "replay",
        "drive.mcap",
        "--out",
        "out",
    ]
    done = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    to_install = set(line.partition("-m pip install ")[2].partition("'")[0].split())
    assert {"rosbags", "tqdm", "plotly"} <= to_install
    assert not {"numba", "pytest"} & to_install


def test_the_manifest_has_the_version_of_the_code():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == robust_estimation.__version__
