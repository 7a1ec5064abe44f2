import math

import numpy as np
import pytest

from robust_estimation.evaluation import earth
from robust_estimation.evaluation.simulation import simulate
from robust_estimation.logs.reading import open_log
from robust_estimation.navigation.measurements import Fix
from support.admission import Admitted, admit

DURATION = 60.0


def receiver(rate, phase=0.0, offset=(0.0, 0.0, 0.0), sd=1.0, frame="", vehicle="car", parked=0.0):
    """Fixes whose white noise is a fifth of what they state, as with real receivers."""
    rng = np.random.default_rng([int(100 * rate), int(1000 * phase), int(np.abs(offset).sum())])
    times = np.arange(1 + phase, DURATION, 1 / rate)
    truth = simulate(vehicle, DURATION, parked=parked).truth_at(times)
    noise = rng.normal(0, sd / 5, (len(times), 3))
    places = earth.moved(np.column_stack([truth["lat"], truth["lon"], truth["alt"]]), noise + offset)
    cov = sd**2, 0.0, 0.0, 0.0, sd**2, 0.0, 0.0, 0.0, 4 * sd**2
    return [
        Fix(t, *place, cov, frame=frame) for t, place in zip(times.tolist(), places.tolist(), strict=True)
    ]


def together(*receivers):
    return admit(*sorted((fix for fixes in receivers for fix in fixes), key=lambda fix: fix.t))


def shares(run, *receivers, since=20.0):
    """Of each receiver's fixes, the share that was let in."""
    kept = set(run.of(Fix))
    return [np.mean([fix in kept for fix in fixes if fix.t > since]) for fixes in receivers]


CASES = {
    "same rate": ({"rate": 5}, {"rate": 5, "phase": 0.1, "offset": (8, 0, 0)}),
    "same stamps": ({"rate": 5}, {"rate": 5, "offset": (0, 5, 0)}),
    "slower": ({"rate": 10}, {"rate": 1, "phase": 0.03, "offset": (-4, 3, 0)}),
    "nearly as fast": ({"rate": 5}, {"rate": 4, "phase": 0.02, "offset": (20, 20, 0)}),
    "both at 1 Hz": ({"rate": 1}, {"rate": 1, "phase": 0.3, "offset": (15, 10, 0)}),
    "sea level and ellipsoid": ({"rate": 5}, {"rate": 5, "phase": 0.05, "offset": (0, 0, -47)}),
    "two RTK antennas": (
        {"rate": 5, "sd": 0.02},
        {"rate": 5, "phase": 0.01, "offset": (0, 1.2, 0), "sd": 0.02},
    ),
    "far apart": ({"rate": 5}, {"rate": 1, "phase": 0.1, "offset": (3000, 0, 0)}),
}


@pytest.mark.parametrize("parked", [0.0, 100.0])
@pytest.mark.parametrize("case", CASES)
def test_of_two_receivers_in_one_frame_one_is_followed(case, parked):
    first, second = (receiver(**options, parked=parked) for options in CASES[case])
    run = together(first, second)
    assert set(run.problems) == {"gnss_two_receivers"}
    followed, other = shares(run, first, second)
    assert followed >= 0.95 and other <= 0.05


def test_at_equal_rates_the_more_accurate_is_followed():
    rough, fine = receiver(5, sd=2.0, offset=(6, 6, 0)), receiver(5, 0.1, sd=0.1)
    assert shares(together(rough, fine), rough, fine) == [0, 1]


@pytest.mark.parametrize("frame", ["", "spare"])
def test_the_other_receiver_is_taken_up_when_the_first_falls_silent(frame):
    first, second = receiver(5)[:100], receiver(5, 0.1, (8, 0, 0), frame=frame)
    assert shares(together(first, second), second, since=25) == [1]


def test_frames_tell_receivers_apart_from_the_start():
    first, second = receiver(5, frame="left"), receiver(5, 0.1, frame="right")
    run = together(first, second)
    assert run.of(Fix) == first
    assert "'left' and 'right'" in run.problems["gnss_two_receivers"].message


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
@pytest.mark.parametrize("rate", [1.0, 10.0])
@pytest.mark.parametrize(
    "fault",
    ["spikes:start=0", "bursts:every=20", "noisy:start=0,duration=100", "frozen", "heavy_tails:start=0"],
)
def test_one_receivers_lies_pass_on_to_the_filter(vehicle, rate, fault):
    run = Admitted(simulate(vehicle, 100.0, faults=[fault], sensors=["gnss"], rates={"gnss": rate}).records())
    assert run.untouched() and not run.problems


def test_outliers_that_take_the_place_of_fixes_are_no_receiver_even_if_regular():
    fixes, off = receiver(5), receiver(5, offset=(50, 0, 0))
    run = admit(*(off[k] if k % 5 == 0 else fix for k, fix in enumerate(fixes)))
    assert run.untouched() and not run.problems


def test_uneven_stamps_and_fixes_sent_twice_are_no_receiver():
    fixes = receiver(5, sd=0.02, vehicle="fixed_wing")
    sawtooth = [fix._replace(t=fix.t + 0.06 * math.cos(math.pi * k)) for k, fix in enumerate(fixes)]
    twice = [fix._replace(t=fix.t + step) for fix in fixes for step in (0.0, 0.1)]
    for stream in (sawtooth, twice):
        assert not admit(*stream).problems


@pytest.mark.parametrize("log", ["berlin", "nagoya"])
def test_real_multipath_is_no_receiver(shared, log):
    run = Admitted(open_log(shared / "data/logs" / log).records())
    assert not run.problems and None not in run.results


@pytest.mark.parametrize("rate", [1, 5])
def test_a_fix_that_flips_to_one_wrong_place_at_random_is_no_receiver(rate):
    wrong = np.random.default_rng(0).random(600) < 0.3
    run = admit(*(Fix(1 + k / rate, 47.4 + 2e-4 * off, 8.5, 450.0) for k, off in enumerate(wrong.tolist())))
    assert run.untouched() and not run.problems
