"""An imaging sonar's cells become returns."""

import dataclasses
import math

import numpy as np
import pytest
from support import messages as m

from kmef_ros.drivers.adapters import cfar, sonar_image
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.limits import MAX_IMAGE_RETURNS

RANGES, BEARINGS = 0.05 * np.arange(1, 401), np.linspace(-1, 1, 201)
SONAR = (
    "position: [0, 0]\nnoise_std: {range: 0.1, bearing: 0.01}\n"
    "input: {topic: /s, type: marine_acoustic_msgs/ProjectedSonarImage, %s}"
)
# Ways in which sonars scale their echoes.
SCALES = {
    "amplitude": lambda a: a.astype("f4"),
    "power": lambda a: (a * a).astype(">f8"),
    "bytes": lambda a: np.minimum(8 * a, 255).astype("u1"),
    "gamma": lambda a: (4000 * np.sqrt(a)).astype(">u2"),
    "decibels": lambda a: (20 * np.log10(a)).astype("f4"),
    "decibels over a floor": lambda a: (100 + 20 * np.log10(a)).astype("u1"),
    "clipped": lambda a: np.clip(8 * a - 6, 0, 255).astype("u1"),
}


def speckle():
    """It fades to a quarter at the far end."""
    scale = np.geomspace(2, 0.5, len(RANGES))[:, None]
    return np.random.default_rng(1).rayleigh(scale, (len(RANGES), len(BEARINGS))), scale


@pytest.mark.parametrize("scale", SCALES)
def test_a_target_is_found_near_and_far_however_the_image_is_scaled(rig, scale):
    image, level = speckle()
    for rows, beams in ((slice(38, 41), slice(149, 152)), (slice(358, 361), slice(79, 82))):
        image[rows, beams] = 15 * level[rows]
    message = m.sonar_image(100, SCALES[scale](image), RANGES, BEARINGS)
    (scan,) = rig(SONAR % "min: {points: 3}").send(message)
    found = np.array(sorted(scan.values.tolist()))
    assert found == pytest.approx(np.array([[2, 0.5], [18, -0.2]]), abs=0.03)
    assert scan.t == pytest.approx(100 + 10 / 1500, abs=1e-4)


@pytest.mark.parametrize("scale", SCALES)
def test_noise_alone_passes_the_threshold_in_few_cells(scale):
    image = SCALES[scale](speckle()[0])
    assert (image > cfar.threshold(image)[:, None]).sum() <= 10


@pytest.mark.parametrize("fill", [np.uint8(0), np.uint8(255), np.float32(-math.inf), math.nan])
def test_a_blank_image_is_an_empty_scan(rig, fill):
    image = np.full((len(RANGES), len(BEARINGS)), fill)
    assert not len(rig(SONAR % "").values(m.sonar_image(100, image, RANGES, BEARINGS)))


def test_a_least_amplitude_replaces_the_threshold(rig):
    image = np.array([[50, 50], [50, 51], [50, 50]], "u1")
    (scan,) = rig(SONAR % "min: {amplitude: 51}").send(m.sonar_image(100, image, [1, 2, 3], [0, 1]))
    assert scan.values == pytest.approx(np.array([[2, 1]]))
    assert scan.features["amplitude"].tolist() == [51]


def test_a_simulators_fan_in_the_xy_plane_looks_along_x(rig):
    message = m.sonar_image(100, np.array([[0, 9]], "u1"), [4], [0, 0])
    message = dataclasses.replace(message, beam_directions=[m.vector(1, 0), m.vector(0.6, 0.8)])
    values = rig(SONAR % "min: {amplitude: 5}").values(message)
    assert values == pytest.approx(np.array([[4, 0.9273]]), abs=1e-4)


def test_only_the_brightest_cells_of_a_bright_image_are_kept():
    image = speckle()[0]
    settings = InputSettings(topic="/s", min={"amplitude": 0.0})
    found = sonar_image.decode(m.sonar_image(100, image, RANGES, BEARINGS), settings)
    assert len(found) == MAX_IMAGE_RETURNS
    assert found.columns["amplitude"].min() == np.sort(image.ravel())[-MAX_IMAGE_RETURNS]


@pytest.mark.parametrize(
    ("damage", "named"), [({"dtype": 2}, "not 2 ranges by 2 beams"), ({"dtype": 10}, "dtype 10")]
)
def test_an_image_that_does_not_fit_its_layout_is_named(rig, damage, named):
    sensor, message = rig(SONAR % ""), m.sonar_image(100, np.zeros((2, 2), "u1"), [1, 2], [0, 1])
    image = dataclasses.replace(message.image, **damage)
    assert not sensor.send(dataclasses.replace(message, image=image))
    assert named in sensor.feed.problems()[0]
