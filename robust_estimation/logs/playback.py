"""The replay loop: what the node's subscriptions and timer do, on a log's clock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robust_estimation.logs.log import Record
    from robust_estimation.navigation.estimator import Estimator
    from robust_estimation.navigation.output.estimate import Estimate


def play(records: Iterable[Record], estimator: Estimator) -> Iterator[Estimate]:
    """Every estimate that the node would have published, given these (arrival, measurement) pairs."""
    advance, process = estimator.advance, estimator.process
    for arrival, measurement in records:
        if due := advance(arrival):
            yield from due
        estimate = process(measurement, arrival)
        if estimate is not None:
            yield estimate
    estimator.finish()
