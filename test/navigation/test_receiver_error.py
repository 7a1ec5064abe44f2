"""Learning a receiver's real white noise and its real wander."""

import math

import numpy as np
import pytest

from robust_estimation.navigation import state as at
from robust_estimation.navigation.sensors import wander
from robust_estimation.navigation.sensors.scatter import Scatter, bend
from support.navigation import busy_state, level_state

PERIOD = 0.2


def scatters(errors, claim=1.0, times=None):
    """After each fix of a vehicle at 15 m/s."""
    times = np.arange(len(errors)) * PERIOD if times is None else times
    steps, spans = np.diff(errors + np.outer(times, (12.0, 9.0)), axis=0).tolist(), np.diff(times).tolist()
    found = [Scatter()]
    for k in range(1, len(steps)):
        found.append(found[-1].after(claim, bend(steps[k - 1], steps[k], spans[k - 1], spans[k])))
    return found[1:]


def white(sd, count=600):
    return np.random.default_rng(0).normal(size=(count, 2)) * np.reshape(sd, (-1, 1))


def typical(found, name):
    return np.median([getattr(scatter, name) for scatter in found])


@pytest.mark.parametrize("uneven", [False, True])
def test_the_stated_accuracy_is_split_into_white_noise_and_wander(uneven):
    times = np.cumsum(np.random.default_rng(1).choice([0.2, 0.4, 0.6], 600)) if uneven else None
    found = scatters(white(0.3), times=times)
    assert typical(found, "white") == pytest.approx(0.3, rel=0.15)
    assert typical(found, "wander") == pytest.approx(math.sqrt(1 - 0.3**2), rel=0.05)
    assert not any(scatter.excess for scatter in found)


def test_noise_beyond_the_statement_is_measured_within_two_seconds_and_forgotten_as_fast():
    found = scatters(white(np.repeat([0.3, 8.0, 0.3], 200)))
    assert all(scatter.excess > 2.0 for scatter in found[210:398])
    assert typical(found[210:398], "excess") == pytest.approx(8.0, rel=0.15)
    assert not any(scatter.excess for scatter in found[410:])


def test_spikes_and_a_jump_are_not_noise():
    errors = white(0.3)
    errors[50::25] += 60.0
    errors[310:] += 30.0
    assert not any(scatter.excess for scatter in scatters(errors))


def multipath_after(errors, claim):
    found = wander.Multipath()
    for k, scatter in enumerate(scatters(errors, claim)):
        found = found.after(k * PERIOD, (*errors[k + 2], 0.0), scatter, 60.0)
    return found.sd


def gauss_markov(sd, count=600):
    kept, draws = math.exp(-PERIOD / 60.0), np.random.default_rng(2).normal(size=(count, 2)) * sd
    for k in range(1, count):
        draws[k] = kept * draws[k - 1] + math.sqrt(1 - kept**2) * draws[k]
    return draws


def test_wander_far_beyond_the_statement_is_found():
    assert 10.0 < multipath_after(gauss_markov(20.0) + white(1.0), claim=3.0) < 40.0


@pytest.mark.parametrize("jump", [0.0, 40.0])
def test_an_honest_receiver_shows_no_multipath_even_if_it_jumps(jump):
    errors = gauss_markov(0.97) + white(0.25)
    errors[300:] += jump
    assert multipath_after(errors, claim=1.0) == 0.0


@pytest.mark.parametrize("new", [0.1, 5.0])
def test_wander_that_nothing_has_measured_takes_its_new_size(new):
    state = wander.rescale((new,) * 3, False, level_state(sd=1.0).having({at.WANDER_SD: (1.0,) * 3}))
    np.testing.assert_allclose(state.cov.diagonal()[at.WANDER : at.WANDER + 3], new**2)


def test_wander_that_was_there_all_along_loosens_the_position_but_not_the_next_fix():
    before = busy_state()
    after = wander.rescale((5.0, 5.0, 2.0), True, before)
    fix = np.eye(at.SIZE)[at.POSITION] + np.eye(at.SIZE)[at.WANDER]
    assert after.cov[0, 0] - before.cov[0, 0] == pytest.approx(5.0**2 - 1.0)
    assert fix @ after.cov @ fix == pytest.approx(fix @ before.cov @ fix)
    assert np.linalg.eigvalsh(after.cov)[0] > 0


def test_wander_beyond_belief_goes_to_the_position():
    before = busy_state().having({at.WANDER: (10.0, -1.0)})
    after = wander.keep_in_step((1.0, 1.0, 2.0), False, before)(before)
    shift = at.difference(after.mean, before.mean)
    assert wander.keep_in_step((1.0, 1.0, 2.0), False, after) is None
    np.testing.assert_allclose(shift[:2], (10.0 - wander.TETHER, 0.0), atol=1e-6)
    np.testing.assert_allclose(shift[:3] + shift[at.WANDER : at.WANDER + 3], 0.0, atol=1e-6)
