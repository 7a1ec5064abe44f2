"""Times of arrival, for a middleware that keeps only the time at which each message was sent."""

from __future__ import annotations

from collections.abc import Sequence

_TRANSIT = 20_000_000  # ns that a message may be under way before its sender's clock is taken to be behind


class SenderClock:
    """The system clock of one topic's publisher, which may be on another computer.

    It is taken to agree with ours. Its offset changes only as far as it must to put the messages between
    the time when their queue was last empty and the present.
    """

    def __init__(self) -> None:
        self._offset = 0

    def arrivals(self, sent: Sequence[int], last_empty: int, now: int) -> list[int]:
        """For the times of sending of all that waited in the queue. All times are in ns."""
        if not all(sent):  # the middleware keeps no time at all
            return [now] * len(sent)
        earliest = last_empty - _TRANSIT
        if abs(self._offset) < _TRANSIT:  # that was a slow message, and not another clock
            self._offset = 0
        self._offset = min(max(self._offset, earliest - min(sent)), now - max(sent))
        return [max(t + self._offset, earliest) for t in sent]
