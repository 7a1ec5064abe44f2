import pytest

from robust_estimation.logs.interleaving import Stream, interleave
from robust_estimation.navigation.measurements import Pressure, Range

FAST, SLOW = [k / 8 for k in range(160)], [k / 2 for k in range(40)]


def merged(fast, slow):
    """The arrivals of each stream, and the warnings."""
    warnings = []
    streams = [
        Stream("fast", lambda: (Pressure(t, 0.0) for t in fast)),
        Stream("slow", lambda: (Range(t, 0.0) for t in slow)),
    ]
    records = list(interleave(streams, warnings.append))
    arrivals = [arrival for arrival, _ in records]
    assert arrivals == sorted(arrivals)
    assert [m.t for _, m in records if isinstance(m, Range)] == slow
    return *([a for a, m in records if isinstance(m, kind)] for kind in (Pressure, Range)), warnings


def test_readings_arrive_at_their_stamps_also_across_gaps():
    slow = SLOW[:5] + SLOW[20:22] + SLOW[-1:]
    assert merged(FAST, slow) == (FAST, slow, [])


def test_a_row_out_of_order_arrives_late():
    assert merged(FAST, [0, 2, 1, 3])[1] == [0, 2, 2, 3]


@pytest.mark.parametrize("wild", [1e9, 60.0, -1e9])
@pytest.mark.parametrize("row", [0, 10, 38])
def test_one_wild_stamp_holds_nothing_back(wild, row):
    fast, slow, _ = merged(FAST, [*SLOW[:row], wild, *SLOW[row + 1 :]])
    assert fast == FAST
    assert slow[:row] + slow[row + 1 :] == SLOW[:row] + SLOW[row + 1 :]


def test_a_wild_last_stamp_does_not_stretch_the_log():
    assert merged(FAST, [*SLOW, 1e9])[1][-1] == SLOW[-1]


def test_a_log_that_starts_again_is_merged_lap_by_lap():
    fast, slow, _ = merged(FAST * 2, SLOW * 2)
    lap = FAST[-1] + 1
    assert (fast[160:], slow[40:]) == ([t + lap for t in FAST], [t + lap for t in SLOW])


def test_old_rows_in_one_file_are_late_and_not_a_new_lap():
    _, slow, _ = merged(FAST, SLOW[:30] + SLOW[:20] + SLOW[30:])
    assert slow == SLOW[:30] + [SLOW[29]] * 20 + SLOW[30:]


@pytest.mark.parametrize(("fast_by", "slow_by", "blamed"), [(0, 7200, "slow"), (7200, 0, "fast")])
def test_a_file_on_a_later_clock_is_laid_beside_the_rest_and_reported(fast_by, slow_by, blamed):
    fast, slow, (warning,) = merged([t + fast_by for t in FAST], [t + slow_by for t in SLOW])
    assert (fast, slow) == (FAST, SLOW)
    assert f"{blamed} starts 7200.0 s after" in warning


def test_the_clock_that_most_files_share_is_the_log_s():
    starts = {"odd": 0.0, "one": 7200.0, "two": 7200.0}
    streams = [Stream(name, lambda t=t: iter([Range(t, 0.0)])) for name, t in starts.items()]
    warnings = []
    assert [arrival for arrival, _ in interleave(streams, warnings.append)] == [7200.0] * 3
    assert "odd starts 7200.0 s before one" in warnings[0]


def test_a_sensor_that_merely_starts_late_is_left_alone():
    fast = [float(t) for t in range(1000)]
    assert merged(fast, [900.0, 901.0]) == (fast, [900.0, 901.0], [])
