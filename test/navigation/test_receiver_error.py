"""Learning a receiver's real white noise and its real slow error, whatever it states."""

import math

import numpy as np
import pytest

from support.field import Run
from support.navigation import HOME, fix_at, fusions, rms, stamped

pytestmark = pytest.mark.slow

PERIOD, COUNT = 0.2, 300
CRUISING = {"motion.accel_noise": 0.02, "datum": HOME}
VELOCITY = (12.0, 9.0)


def fixes(errors, claims=1.0, times=None):
    """Of a vehicle at a steady 15 m/s."""
    times = np.arange(1, len(errors) + 1) * PERIOD if times is None else times
    rows = np.column_stack([times, errors + np.outer(times, VELOCITY), claims * np.ones(len(times))]).tolist()
    return stamped(
        fix_at(t, east, north, cov=(sd**2, 0.0, 0.0, 0.0, sd**2, 0.0, 0.0, 0.0, 4 * sd**2))
        for t, east, north, sd in rows
    )


def white(sd):
    return np.random.default_rng(0).normal(size=(COUNT, 2)) * np.reshape(sd, (-1, 1))


def gauss_markov(sd):
    kept, draws = math.exp(-PERIOD / 60.0), np.random.default_rng(2).normal(size=(COUNT, 2)) * sd
    for k in range(1, COUNT):
        draws[k] = kept * draws[k - 1] + math.sqrt(1 - kept**2) * draws[k]
    return draws


def errors_of(run):
    return np.column_stack([run["e"], run["n"]]) - np.outer(run["t"], VELOCITY)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_stated_accuracy_is_split_into_white_noise_and_a_slow_error(uneven):
    """The next fix is expected within about the white noise, while the position is as vague as the rest."""
    times = np.cumsum(np.random.default_rng(1).choice([0.2, 0.4, 0.6], COUNT)) if uneven else None
    records = fixes(white(0.5), times=times)
    heard = fusions(records, CRUISING, "gnss")[50:]
    assert np.median([each.sd[0] for each in heard]) == pytest.approx(0.5, rel=0.3)
    assert all(each.outcome == "used" for each in heard)
    assert Run(records[:100], CRUISING)["sd_e"][-1] == pytest.approx(math.sqrt(1 - 0.5**2), rel=0.15)


def test_noise_beyond_the_statement_is_measured_within_two_seconds_and_forgotten_as_fast():
    heard = fusions(fixes(white(np.repeat([0.3, 8.0, 0.3], 100))), CRUISING, "gnss")
    weights = np.array([each.weight for each in heard])
    assert weights[110:200].max() < 1 / 2.0**2
    assert np.median(weights[110:200]) > 0, "noisy fixes are still worth something"
    assert weights[210:].min() > 0.15 and np.median(weights[210:230]) == 1.0


def test_spikes_and_a_jump_are_not_noise():
    errors, spikes = white(0.3), np.arange(50, COUNT, 25)
    errors[spikes] += 60.0
    errors[160:] += 30.0
    heard = fusions(fixes(errors), CRUISING | {"integrity.patience": 2.0}, "gnss")
    sound = [each for k, each in enumerate(heard) if k > 30 and k not in spikes and not 160 <= k < 180]
    assert np.mean([each.outcome == "used" for each in sound]) > 0.99
    assert np.median([each.weight for each in sound]) == 1.0
    assert np.percentile([each.sd[0] for each in sound], 95) < 0.6


def test_a_slow_error_far_beyond_the_statement_is_found():
    run = Run(fixes(gauss_markov(20.0) + white(1.0), 3.0), CRUISING)
    assert 10.0 < run["sd_e"][-1] < 40.0


@pytest.mark.parametrize("jump", [0.0, 40.0])
def test_an_honest_receiver_keeps_its_stated_accuracy_even_if_it_jumps(jump):
    errors = gauss_markov(0.97) + white(0.25)
    errors[150:] += jump
    run = Run(fixes(errors), CRUISING | {"integrity.patience": 5.0})
    assert run["sd_e"][-1] == pytest.approx(1.0, rel=0.25)


@pytest.mark.parametrize("new", [0.02, 5.0])
def test_a_receiver_that_passes_to_another_kind_of_fix_has_the_accuracy_of_that(new):
    claims = np.repeat([1.0, new], [50, 250])
    run = Run(fixes((gauss_markov(0.97) + white(0.25)) * claims[:, None], claims), {"datum": HOME})
    assert run["sd_e"][-1] == pytest.approx(new, rel=0.3)
    assert rms(errors_of(run)[run["t"] > 12] / run["sd_e"][run["t"] > 12, None]) < 2.0
    assert run.sensors["gnss"].rejected <= 2


def test_an_error_too_large_to_be_the_receivers_goes_to_the_position():
    """The vehicle gently speeds up, which a stiff filter does not expect."""
    gained = np.outer(0.01 * (np.arange(1, COUNT + 1) * PERIOD) ** 2, (1.0, 0.0))
    run = Run(fixes(gained + white(0.25)), CRUISING | {"motion.accel_noise": 0.001})
    assert errors_of(run)[-1, 0] == pytest.approx(gained[-1, 0], abs=4.0)
