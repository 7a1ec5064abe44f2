"""One clock for all sensors, kept from their stamps.

A stamp near the shared clock is believed, and so is a step ahead that the arrival clock bears out. Any
other stamp is a stray, and is dropped. Strays in a row that fit each other are a run, and what the other
sensors do meanwhile tells what the run means:

- they go on as before: this sensor is late, or has a clock of its own, whose offset is then taken off;
- they stray alike, or say nothing: time itself has jumped, and the shared clock follows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from robust_estimation.navigation.general import MAX_DELAY, MAX_GAP
from robust_estimation.navigation.intake.channel import Channel, Run, Timing
from robust_estimation.navigation.intake.reports import Reporter, offset_in_words, span_in_words

WINDOW = MAX_DELAY + 0.25  # s to either side of the shared clock
OTHER_CLOCK = 30.0  # s; a sensor that is further behind than this is not merely late
_STEP = 0.5  # s by which one stamp may take the shared clock ahead unquestioned
_SETTLE = 0.5  # s for readings from before a jump to drain from the queues
_YOUNG = 10.0  # s for which the first sensor to speak has no better claim to the clock than the next
_STUCK = 3  # stamps of zero in a row
_FROZEN = 10  # strays in a row with one stamp
_TIME_ZONE = 900.0  # s; every zone is a multiple of it


class Clock:
    def __init__(
        self, channels: Collection[Channel], report: Reporter, restarted: Callable[[], None]
    ) -> None:
        self.now = -math.inf  # the newest stamp that was believed
        self.arrival = 0.0  # of the reading that set `now`
        self.epoch = 0  # goes up when `now` has jumped, so that the filter must start afresh
        self.epoch_cause = ""
        self._channels = channels
        self._report, self._restarted = report, restarted
        self._start = self._start_arrival = 0.0

    @property
    def lag(self) -> float:
        """How far the arrival clock is ahead, or 0 if it is the sensors' own clock."""
        lag = self.arrival - self.now
        return lag if OTHER_CLOCK < abs(lag) < math.inf else 0.0

    def at(self, arrival: float) -> float:
        """What it reads at a time of the arrival clock."""
        return self.now + (arrival - self.arrival)

    def place(self, channel: Channel, stamp: float, arrival: float) -> float | None:
        """A reading's time on the shared clock, or None if it has none."""
        if not channel.enabled:
            return None
        if channel.plain and stamp and -WINDOW <= stamp - self.now <= _STEP:
            return self._accept(channel, stamp, arrival)
        if not math.isfinite(arrival):
            arrival = stamp
        if not abs(stamp) < 1e12:
            channel.report("not_finite", self._report_time())
            return None
        if channel.timing is Timing.PREDICTED:
            return self._place_prediction(channel, stamp, arrival)
        if channel.timing is Timing.ORDERED:
            return self._place_order(channel, stamp, arrival)
        t = self._place_zero(channel, arrival) if stamp == 0 else self._place_stamp(channel, stamp, arrival)
        channel.plain = t is not None and channel.placed > 1 and not (channel.offset or channel.zeros)
        return t

    def _place_prediction(self, channel: Channel, stamp: float, arrival: float) -> float | None:
        """It is stamped in the future by design, so it never moves the clock."""
        if self.now == -math.inf:
            return None
        offset = stamp - self._expected(stamp, arrival)
        if stamp < self.now - WINDOW or offset > OTHER_CLOCK:
            self._report_dropped(channel, offset)
            return None
        channel.heard = self.now
        channel.lags.append(arrival - stamp)
        return stamp

    def _place_order(self, channel: Channel, stamp: float, arrival: float) -> float:
        """An order from a desk is carried out now, whatever that desk's clock says."""
        if self.now == -math.inf:
            t = stamp or arrival
        elif -WINDOW <= stamp - self.now <= min(self._elapsed(self.arrival, arrival) + _STEP, MAX_GAP):
            t = stamp
        else:
            t = min(self._expected(stamp, arrival), self.now + MAX_GAP)
        return self._accept(channel, t, t if arrival == stamp else arrival)

    def _place_zero(self, channel: Channel, arrival: float) -> float | None:
        channel.zeros += 1
        if channel.zeros >= _STUCK or (not channel.placed and self.now > WINDOW and arrival):
            same_clock = self.now == -math.inf or abs(self.arrival - self.now) <= WINDOW
            t = arrival if arrival and same_clock else self._expected(0.0, arrival)
            if t == -math.inf:
                t = 0.0
            channel.report("zero_stamps", t)
            channel.placed = 0  # it has no clock to speak for
            return self._place(channel, t, arrival or t)
        if self.now == -math.inf and abs(arrival) > WINDOW:
            return None  # the next stamp will tell whether the log starts at zero
        return self._place(channel, 0.0, arrival)

    def _place_stamp(self, channel: Channel, stamp: float, arrival: float) -> float | None:
        channel.zeros = 0
        if channel.offset and abs(stamp - self._expected(stamp, arrival)) <= WINDOW:
            channel.offset = 0.0  # its clock has been put right
        t = stamp - channel.offset
        t_placed = self._place(channel, t, t if arrival == stamp else arrival)
        channel.placed += t_placed is not None
        return t_placed

    def _place(self, channel: Channel, t: float, arrival: float) -> float | None:
        if not self._fits(channel, t, arrival):
            return self._stray(channel, t, arrival)
        if channel.run is not None and self.now > -math.inf and not 0 < t - channel.run.last <= WINDOW:
            self._report_dropped(channel, channel.run.offset)
        if self.now > -math.inf and t - self.now > MAX_GAP:
            self._jump(t, arrival)
        return self._accept(channel, t, arrival)

    def _fits(self, channel: Channel, t: float, arrival: float) -> bool:
        if self.now == -math.inf:
            return t - arrival <= WINDOW  # a first stamp from the future waits for a second opinion
        lead = t - self.now
        if lead > MAX_GAP and arrival == t:
            return False  # an arrival that is only the stamp bears out nothing
        unexplained = lead - 1.1 * self._elapsed(self.arrival, arrival)
        if unexplained <= _STEP:
            return lead >= -WINDOW
        return unexplained <= WINDOW and self._may_lead(channel, t, arrival)

    def _may_lead(self, channel: Channel, t: float, arrival: float) -> bool:
        """Whether a stamp a little ahead is that of a reading that came quicker than the others."""
        before = channel.run.last if channel.run else channel.newest
        if len(channel.stamps) < 2 or 0 < t - before <= 1.5 * channel.period:
            return True
        return abs(arrival - t) <= _STEP or all(each.device == channel.device for each in self._keepers())

    def _elapsed(self, since: float, until: float) -> float:
        """How far the sensors' clock may have run between two arrivals. A bag may be played fast."""
        by_stamp, by_arrival = self.now - self._start, self.arrival - self._start_arrival
        if until == self._start_arrival and by_stamp > WINDOW:
            return MAX_GAP  # the arrival clock stands still, and so rules out nothing
        speed = max(1.0, by_stamp / by_arrival) if by_arrival > 0.1 else 1.0
        return max(until - since, 0.0) * speed

    def _expected(self, stamp: float, arrival: float) -> float:
        """The shared clock's time at an arrival."""
        return self.now if arrival == stamp else self.now + max(arrival - self.arrival, 0.0)

    def _accept(self, channel: Channel, t: float, arrival: float) -> float:
        if self.now == -math.inf:
            self._start, self._start_arrival = t, arrival
        if t > self.now:
            self.now, self.arrival = t, arrival
        channel.run = None
        channel.heard = self.now
        channel.lags.append(arrival - t)
        return t

    def _stray(self, channel: Channel, t: float, arrival: float) -> float | None:
        run = self._extend_run(channel, t, arrival)
        if run.last == run.first:
            if run.count >= _FROZEN:
                channel.report("frozen_stamps", self._report_time())
            if run.count > 1:
                return None
        others = (each for each in self._channels if each.placed and each.device != channel.device)
        if any(other.heard > run.shared + _SETTLE for other in others):
            sure = run.count >= 3 and channel.lasted(run) >= _SETTLE
            return self._settle_dispute(channel, run, arrival) if sure else None
        if not self._time_has_jumped(channel, run, arrival):
            return None
        if self.now > -math.inf and not channel.placed and t - self.now > MAX_GAP and self._keepers():
            channel.report("clock_offset", t, offset=offset_in_words(run.first - self._start))
        self._jump(t, arrival)
        return self._accept(channel, t, arrival)

    def _extend_run(self, channel: Channel, t: float, arrival: float) -> Run:
        run, offset = channel.run, t - self._expected(t, arrival)
        if run is not None and -WINDOW <= t - run.last <= OTHER_CLOCK:
            run.last, run.offset, run.count = t, offset, run.count + 1
        else:
            if run is not None and self.now > run.shared + _SETTLE:
                self._report_dropped(channel, run.offset)
            run = channel.run = Run(t, t, arrival, self.now, offset)
        if -OTHER_CLOCK < offset < 0:
            channel.lags.append(arrival - t)
        return run

    def _keepers(self) -> list[Channel]:
        """The sensors whose stamps have lately kept the shared clock."""
        return [each for each in self._channels if each.placed and not each.silent(self.now)]

    def _allies(self, run: Run) -> set[str]:
        """The devices that stray as this run does, its own among them."""
        runs = ((each.device, each.run) for each in self._channels)
        return {device for device, other in runs if other and abs(other.last - run.last) <= 2 * WINDOW}

    def _time_has_jumped(self, channel: Channel, run: Run, arrival: float) -> bool:
        keepers, allies = self._keepers(), self._allies(run)
        waited = min(channel.lasted(run), 1.5 * self._elapsed(run.first_arrival, arrival))  # not all at once
        may_be_backlog = -OTHER_CLOCK < run.offset < 0 and run.first > self._start + WINDOW
        if not may_be_backlog and allies >= {each.device for each in keepers}:
            if sum(each.placed for each in keepers) <= 1:  # one stamp at most speaks against it
                if len(allies) > 1 or (run.count > 1 and self.now > -math.inf):
                    return True
            elif len(allies) > 1 and run.count >= 5 and waited >= _SETTLE:
                return True
        slowest = max((each.period for each in keepers if each.device != channel.device), default=1.0)
        return run.count >= 3 and waited >= _SETTLE + 1.5 * max(slowest, 1.0)

    def _settle_dispute(self, channel: Channel, run: Run, arrival: float) -> float | None:
        """Two clocks run side by side. Keep the better one, and move the other's sensors onto it."""
        offset = _nearest_time_zone(run.offset)
        if self._has_better_clock(run, arrival):
            for keeper in self._keepers():
                if keeper is not channel:
                    self._shift(keeper, -offset, run.last)
            self._restart(f"the clock of {channel.sensor} was taken up")
            return self._accept(channel, run.last, arrival)
        if -OTHER_CLOCK < offset < 0:
            self._report_dropped(channel, offset)
            return None
        self._shift(channel, offset, self.now)
        t = run.last - offset
        return self._accept(channel, t, t if arrival == run.last else arrival)

    def _has_better_clock(self, run: Run, arrival: float) -> bool:
        """The arrival clock decides if it can; at the start, so do numbers, and then the earlier clock."""
        on_time = abs(arrival - run.last) <= WINDOW
        if on_time != any(abs(keeper.lag) <= WINDOW for keeper in self._keepers()):
            return on_time
        if self.now - self._start > _YOUNG:
            return False
        lead = len(self._allies(run)) - len({each.device for each in self._keepers()})
        return (lead > 0 and run.offset < 0) or (lead == 0 and run.offset < -OTHER_CLOCK)

    def _shift(self, channel: Channel, offset: float, t: float) -> None:
        channel.offset += offset
        channel.plain = False
        if abs(channel.offset) <= WINDOW:
            channel.offset = 0.0
        else:
            channel.report("clock_offset", t, offset=offset_in_words(channel.offset))

    def _jump(self, t: float, arrival: float) -> None:
        step = t - self.now
        if self.now == -math.inf or 0 < step <= MAX_GAP:
            for channel in self._channels:
                channel.run = None
            return
        keepers = self._keepers()
        if sum(each.placed for each in keepers) > 1 or (not keepers and arrival == t):
            kind = "gap" if step > 0 else "jumped_back"
            self._report(kind, t, span=span_in_words(round(step, 1)), limit=MAX_GAP)
        elif keepers:  # the clock rested on one stamp, and that was the stray
            keepers[0].report("stray_stamp", t, offset=offset_in_words(-step))
        self._restart(f"time jumped {'ahead' if step > 0 else 'back'} by {span_in_words(round(step, 1))}")

    def _restart(self, cause: str) -> None:
        self.now = -math.inf
        self.epoch += 1
        self.epoch_cause = cause
        for channel in self._channels:
            channel.forget()
        self._restarted()

    def _report_dropped(self, channel: Channel, offset: float) -> None:
        if -OTHER_CLOCK < offset < 0:
            channel.report("late", self.now, late=-offset, limit=MAX_DELAY)
        elif math.isfinite(offset):
            channel.report("stray_stamp", self.now, offset=offset_in_words(offset))

    def _report_time(self) -> float:
        return self.now if self.now > -math.inf else 0.0


def _nearest_time_zone(offset: float) -> float:
    """An offset of whole time zones is known exactly, without the delay that blurs any other."""
    zones = round(offset / _TIME_ZONE) * _TIME_ZONE
    return zones if zones and abs(offset - zones) < 1.5 else offset
