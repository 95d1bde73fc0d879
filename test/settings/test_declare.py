"""Settings made in Python are checked like those from a file."""

import math

import numpy as np
import pytest

from kmef_ros.api import CentralFilter, InputError, Network, Prior, Scan, Sensor, Within

SENSORS = {"a": Sensor(position=(0, 0), noise_std={"range": 1})}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: Network(period=1, sensors=SENSORS, links={"radius": 5}),
            "links: must be .*Within",
        ),
        (lambda: Network(period=1, sensors=SENSORS, motion={}), "motion: must be Motion, not {}"),
        (lambda: Network(period=1, sensors={"a": {}}), r"must be Mapping\[str, Sensor\]"),
        (lambda: Network(period=0, sensors=SENSORS), "period: must be at least"),
        (lambda: Sensor(noise_std={"range": 1}, yaw="90 deg"), "yaw: must be float, not '90 deg'"),
        (lambda: Sensor(noise_std={"range": math.nan}), "noise_std.range: must be a finite"),
        (lambda: Scan.of(0, "a", range="far"), "must be numbers"),
        (lambda: CentralFilter(Network(period=1, sensors=SENSORS)).advance(math.nan), "finite"),
    ],
)
def test_a_wrong_value_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_integers_lists_and_arrays_stand_for_floats_and_tuples():
    prior = Prior(position=np.array([1, 2]), position_std=[3, np.float32(4)])
    mean, std = Network(period=1, sensors=SENSORS).layout.moments(prior)
    assert [*mean[:2], *std[:2]] == [1, 2, 3, 4]


@pytest.mark.parametrize("links", ["complete", Within(radius=1)])
def test_too_many_links_are_refused_before_they_are_made(links):
    with pytest.raises(InputError, match="499,500 links"):
        Network(period=1, sensors={f"s{i}": SENSORS["a"] for i in range(1000)}, links=links)
