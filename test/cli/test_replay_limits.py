"""Past a stated limit the refusal is one line, within 2 GB of memory and 10 s of processor time."""

import gzip
import resource
import subprocess
import sys

import pytest

MEGABYTE = 1 << 20


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (10, 10))


def refusal(*words):
    command = [sys.executable, "-m", "robust_estimation.cli.main", "replay", *words]
    done = subprocess.run(command, preexec_fn=capped, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("filling", "cause"),
    [(b"9", "line 2 is over the limit"), (b"\n", "past the limit"), (b"x" * 4095 + b"\n", "past the limit")],
    ids=["one line", "blank lines", "junk"],
)
def test_refuses_a_csv_file_that_unpacks_to_gigabytes_of_nothing(tmp_path, filling, cause):
    member = gzip.compress(filling * (MEGABYTE // len(filling)))
    (tmp_path / "gnss.csv.gz").write_bytes(gzip.compress(b"t,lat,lon,alt\n") + member * 3000)
    assert cause in refusal(tmp_path, "--out", tmp_path / "out")


ALIASES = "a0: &a0 x\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(11))
YAML = {
    "size": ("# padding\n" * 30_000, "limit of 256 kB"),
    "brackets": ("[" * 100_000, "limit of 32 levels"),
    "indents": ("".join(" " * k + "a:\n" for k in range(500)), "limit of 32 levels"),
    "aliases": (ALIASES, "limit of 50000 entries"),
}


@pytest.mark.parametrize("name", YAML)
def test_refuses_a_parameter_file_that_is_too_large_or_deep(tmp_path, name):
    content, cause = YAML[name]
    (tmp_path / "p.yaml").write_text(content)
    assert cause in refusal(tmp_path, "--config", tmp_path / "p.yaml", "--out", tmp_path / "out")
