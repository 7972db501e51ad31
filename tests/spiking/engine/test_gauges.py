import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st

from snn_rl import make_agent
from snn_rl.agents import Spaces


def network_for(space, **options):
    return make_agent("rstdp-stream", Spaces(space, spaces.Discrete(2)), 0, **options).network


def gauge_after(readings):
    """The first sensor's, read through the kernel. This horizon gives blocks of 500."""
    network = network_for(spaces.Box(-np.inf, np.inf, (3,), float), horizon=12_500)
    for reading in readings:
        network.begin((np.zeros(0, np.int64), np.full(3, reading, float)))
    gauges = (each for each in network.arrays().items() if each[0].startswith("sensors.gauge."))
    return {name.rpartition(".")[2]: values[0] for name, values in gauges}


@settings(max_examples=8)
@given(seed=st.integers(0, 99), mean=st.floats(-1e4, 1e4), spread=st.floats(1e-4, 1e4))
def test_ordinary_readings_give_their_mean_and_variance(seed, mean, spread):
    readings = mean + spread * np.random.default_rng(seed).uniform(-1, 1, 700)
    gauge = gauge_after(readings)
    assert gauge["mean"] == pytest.approx(readings.mean(), abs=1e-6 * spread)
    assert gauge["variance"] == pytest.approx(readings.var(), rel=1e-4)


def test_outliers_in_one_reading_of_a_hundred_hardly_move_them():
    readings = np.random.default_rng(0).normal(size=20_000)
    readings[99::100] = -1e9
    gauge = gauge_after(readings)
    assert abs(gauge["mean"]) < 0.2 and gauge["variance"] < 4 and gauge["wild"] == 200


@pytest.mark.parametrize(("factor", "shift"), [(1e3, 0), (1e-3, 0), (1, 500), (30, 0), (0.03, 0)])
def test_they_follow_a_lasting_change(factor, shift):
    readings = np.random.default_rng(0).normal(size=20_000)
    readings[10_000:] = factor * readings[10_000:] + shift
    gauge = gauge_after(readings)
    assert abs(gauge["mean"] - shift) < 0.2 * factor
    assert np.sqrt(gauge["variance"]) == pytest.approx(factor, rel=0.35)


def test_a_sensor_that_rests_for_long_keeps_its_statistics():
    gauge = gauge_after([*np.random.default_rng(0).normal(size=2000), *[0.5] * 6000])
    assert gauge["count"] == 8000


def test_a_pixel_sends_its_change_against_its_mean_in_any_units_after_a_wild_first_picture():
    network, rng = network_for(spaces.Box(-1e6, 1e6, (2, 5, 5), float)), np.random.default_rng(0)
    pictures = (rng.random((5000, 50)) < 0.03) * np.repeat([1.0, -1e3], 25) + rng.normal(size=50)
    pictures[:, 7] = 0.5
    for each in [pictures[0] + 1e6 * np.eye(50)[3], *pictures]:
        network.begin((np.zeros(0, np.int64), each))
    changes = (pictures - pictures.mean(axis=0)).reshape(-1, 2, 25)
    scales = np.sqrt(np.mean(changes**4, axis=(0, 2)) / np.mean(changes**2, axis=(0, 2)))
    for each, change in zip(pictures[:20], changes, strict=False):
        network.begin((np.zeros(0, np.int64), each))
        signed = (change / scales[:, None]).ravel()
        assert network.training["level"][1:] == pytest.approx(
            np.r_[signed, -signed].clip(0, 1), abs=0.02
        )
