"""The product's speed beside its peers. `python -m benchmarks --help` lists the rows."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # nodes are driven by the tests' probe
