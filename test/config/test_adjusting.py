"""A sensor's own settings by their dotted names, and what a reload would change."""

import math

import pytest

from kmef_ros.api import InputError, load_network_file
from kmef_ros.config.adjusting import OwnSettings, is_own_setting
from kmef_ros.config.reloading import Summary, account_of_reload, unapplied

TEXT = """\
period: 0.1
motion: {noise_density: 0.5}
sensors:
  lidar:
    position: [0, 0]
    noise_std: {range: 0.1, bearing: 0.01}
    input:
      - {topic: /scan, type: sensor_msgs/msg/LaserScan, max: {range: 9}}
      - {topic: /low, type: sensor_msgs/msg/LaserScan}
"""


@pytest.fixture
def load(tmp_path):
    def load(text=TEXT):
        (tmp_path / "n.yaml").write_text(text)
        return load_network_file(tmp_path / "n.yaml")

    return load


@pytest.fixture
def own(load):
    file = load()
    return OwnSettings(file.network.sensors["lidar"], file.inputs["lidar"])


def reloaded(old, new):
    return account_of_reload(Summary.of(old), old.network, Summary.read(Summary.of(new).text()))


def test_limits_that_blind_a_part_of_the_view_are_named_where_there_are_zones(load, caplog):
    zones = "zones: {door: {polygon: [[0, 0], [1, 0], [1, 1]]}}\n"
    limited = TEXT.replace("LaserScan}", "LaserScan, max: {range: 5, bearing: 1}}")
    load(TEXT + zones), load(limited), load(limited + "    field_of_view: {range: 9}\n" + zones)
    assert not caplog.text
    load(limited + zones)
    assert "limits on range" in caplog.text and "bearing" not in caplog.text
    load(limited.replace("range: 9", "bearing: 2") + zones)
    assert "limits on bearing" in caplog.text


@pytest.mark.parametrize("text", ["", "[]", "[1, 2, 3, 4]", "[" * 9999])
def test_a_request_that_is_no_summary_is_bad_input(text):
    with pytest.raises(InputError):
        Summary.read(text)


def test_values_are_numbers_lists_or_text_with_units(own):
    new = own.with_values(
        {
            "noise_std.bearing": "2 deg",
            "field_of_view.range": [1, 30.0],
            "field_of_view.bearing": "[-90 deg, 90 deg]",
            "detection_probability": 0.8,
            "input.max.range": "none",
            "input2.min.points": 4,
        }
    )
    assert new.sensor.noise_std == {"range": 0.1, "bearing": pytest.approx(math.radians(2))}
    assert new.sensor.field_of_view.limits[:2].ravel() == pytest.approx(
        [1, 30, -1.5708, 1.5708], 1e-4
    )
    assert [(x.min, x.max) for x in new.inputs] == [({}, {}), ({"points": 4}, {})]
    listed = {name: each.value for name, each in new.listed().items()}
    assert own.with_values(listed) == new
    assert all(map(is_own_setting, listed)) and not is_own_setting("publish_tf")
    gone = new.with_values({"field_of_view.range": "none", "field_of_view.bearing": "None"})
    assert gone.sensor.field_of_view is None


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("noise_std.range", -1.0, "noise_std.range: must be at least"),
        ("noise_std.range", math.nan, "not a number"),
        ("noise_std.range", "none", "noise_std.range"),
        ("noise_std.range", [1.0, 2.0], "found a list"),
        ("noise_std.range", True, "not a number"),
        ("noise_std.bearing", 5, "looks like degrees"),
        ("noise_std.bearing", "2 m", "unknown unit"),
        ("detection_probability", 1.5, "at most 1"),
        ("field_of_view.range", [9, 1], "field_of_view.range: leaves nothing in view"),
        ("input.min.range", 12, "input.min.range: is above its `max`"),
        ("input.max.speed", 1, "there is no setting"),
        ("noise_std.rang", 1, 'did you mean "noise_std.range"'),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(own, name, value, reason):
    with pytest.raises(InputError, match=reason):
        own.with_values({name: value})


def test_a_reload_says_what_it_changes_and_what_it_leaves(load):
    old, zones = load(), "zones: {door: {polygon: [[0, 0], [1, 0], [1, 1]]}}\n"
    new = load(TEXT.replace("0.5", "2").replace("range: 9", "range: 8") + zones)
    account = reloaded(old, new)
    assert '`motion.noise_density` from 0.5 to 2, zone "door" (added)' in account
    assert 'Not reloaded: sensor "lidar"' in account
    assert reloaded(old, load()).endswith("nothing has changed")
    assert "`motion.noise_density` from 0.5 to 2" in unapplied(new.network, old.network)
    assert not unapplied(old.network, old.network)


def test_a_reload_that_needs_a_restart_names_the_setting(load):
    old = load()
    with pytest.raises(InputError, match=r"`period` was 0.1 and is now 0.2.*Nothing was reloaded"):
        reloaded(old, load(TEXT.replace("period: 0.1", "period: 0.2")))
