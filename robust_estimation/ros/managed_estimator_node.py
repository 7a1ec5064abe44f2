"""The executable `managed_estimator_node`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from robust_estimation.ros import process
from robust_estimation.ros.arguments import Source

if TYPE_CHECKING:
    from robust_estimation.ros.filter_node import FilterNode


def _make_node(sources: list[Source]) -> FilterNode:
    from robust_estimation.ros.lifecycle import ManagedNode  # loads NumPy, so not before `run`

    return ManagedNode(sources)


def main() -> int:
    return process.run(_make_node)


if __name__ == "__main__":
    sys.exit(main())
