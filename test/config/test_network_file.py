import math

import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import dump_network, dump_sensors, load_network_file
from kmef_ros.io.limits import MAX_NETWORK_BYTES
from kmef_ros.settings.network import Within
from kmef_ros.sim.scenarios import SCENARIOS, simulate

PLAIN = """\
period: 0.1
sensors:
  north:
    position: [0, 10]
    noise_std: {range: 0.15}
  east:
    position: [10, 0]
    noise_std: {bearing: 0.02}
"""


@pytest.fixture
def load(tmp_path):
    return lambda content: load_network_file(saved(tmp_path / "net.yaml", content))


def test_integers_and_bare_exponents_are_numbers(load):
    network = load(PLAIN.replace("0.1\n", "10\n") + "filter: {regularization: 1e-9}").network
    assert (network.period, type(network.period)) == (10.0, float)
    assert network.filter.regularization == 1e-9


def test_values_may_state_their_unit(load):
    text = PLAIN.replace("0.1\n", "100 ms\n").replace("0.15", "15 cm").replace("0.02", "2°")
    network = load(text + "    yaw: -90 deg\n    correlation_time: 2 min").network
    assert network.period == 0.1
    assert network.sensors["north"].noise_std == {"range": 0.15}
    east = network.sensors["east"]
    assert (east.yaw, east.noise_std["bearing"]) == pytest.approx((-math.pi / 2, math.radians(2)))
    assert east.correlation_time == 120


@pytest.mark.parametrize("name", ["7", "010", "1.50", "no", "null", "Süd", "北", "a b", "$(x)"])
def test_a_name_stays_as_it_was_typed(load, name):
    network = load(PLAIN.replace("north", name) + f"links: [['{name}', east]]").network
    assert network.neighbours == {name: ("east",), "east": (name,)}
    assert load(dump_network(network)).network == network


def test_defaults_fill_in_what_a_sensor_leaves_out(load):
    file = load("""
period: 1
defaults:
  noise_std: {range: 2}
  position: [1, 2]
  input: {type: sensor_msgs/msg/Range, stamp: arrival}
sensors:
  a: {input: {topic: /a}}
  b: {noise_std: {bearing: 0.1}, input: null}
  c: {input: [{topic: /c1}, {topic: /c2, stamp: header}]}
""")
    sensors = file.network.sensors
    assert [sensors[name].noise_std for name in "ab"] == [{"range": 2}, {"bearing": 0.1}]
    assert {sensor.position for sensor in sensors.values()} == {(1, 2)}
    assert {name: [(i.topic, i.stamp) for i in own] for name, own in file.inputs.items()} == {
        "a": [("/a", "arrival")],
        "c": [("/c1", "arrival"), ("/c2", "header")],
    }


def test_no_break_spaces_count_as_spaces(load):
    assert load(PLAIN.replace(" ", "\u00a0")).network == load(PLAIN).network


def test_anchors_and_merges_work(load):
    text = PLAIN.replace("north:", "north: &n") + "  west: {<<: *n, position: [-5, 0]}\n"
    west = load(text + "links: {radius: 0.02 km}").network
    assert (west.sensors["west"].noise_std, west.sensors["west"].position) == (
        {"range": 0.15},
        (-5, 0),
    )
    assert west.links == Within(radius=20)


def test_a_pose_section_reaches_its_settings(load):
    file = load(PLAIN.replace("position: [0, 10]", "pose: {topic: /odom, yaw: 180 deg}"))
    assert list(file.poses) == ["north"]
    assert file.poses["north"].yaw == pytest.approx(math.pi)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_encoding_and_line_ends_do_not_matter(load, encoding):
    text = PLAIN.replace("north", "Süd")
    assert load(text.replace("\n", "\r\n").encode(encoding)).network == load(text).network


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "noise_std: {b",
            "nosie_std: {b",
            ':8: sensor "east": unknown key "nosie_std"; did you mean "noise_std"?',
        ),
        ("period", "Period", ':1: unknown key "Period"; did you mean "period"?'),
        ("period: 0.1\n", "", ':1: "period" is missing'),
        ("east", "north", ':6: key "north" repeats line 3'),
        ("0.15", "-1", ':5: sensor "north": noise_std.range: must be at least'),
        ("0.15", ".nan", ':5: sensor "north": noise_std.range: ".nan" is not a number'),
        ("0.15", "0,15", ':5: sensor "north": noise_std: unknown key "15"; write decimals with'),
        ("range: ", "range:", "put a space after the colon"),
        ("0.15", "2 deg", 'unknown unit "deg"; this takes m, mm'),
        ("0.02", "2", ':8: sensor "east": noise_std.bearing: 2 looks like degrees'),
        ("[10, 0]", "[10, 0]\n    yaw: 90", ':8: sensor "east": yaw: 90 looks like degrees'),
        ("[10, 0]", "10", ':7: sensor "east": position: expected a list, but found "10"'),
        ("[10, 0]", "[10]", ':7: sensor "east": position: needs 2 or 3 numbers'),
        ("[10, 0]", "[10, 0", ":8: not valid YAML"),
        ("    position: [10", "\tposition: [10", ":7: not valid YAML: it has a tab"),
        ("0.1\n", "0,1\n", ':1: period: "0,1" is not a number'),
        ("0.1\n", "\n", ":1: period: expected a single value, but found nothing"),
        ("0.1\n", "1\nversion: 2\nnew: 1\n", ":2: version: this kmef_ros reads version 1, not 2"),
        ("0.1\n", "1\nconsensus: {method: flod}\n", 'value "flod"; did you mean "flood"?'),
        ("0.1\n", "1\nfilter:\n  samples: 1e9\n", ":3: filter.samples: must be at most"),
        ("0.1\n", "1\nfilter: {samples: 50.5}\n", '"50.5" is not a whole number'),
        ("0.1\n", "1\nlinks:\n- [north, east]\n- [nort, east]\n", ":4: links: there is no sensor"),
        ("0.1\n", "1\ndefaults:\n  correlation_time: -1\n", ':3: sensor "north": correlation_time'),
        ("0.1\n", "!!python/name:print\n", ':1: the tag "python/name:print" is not supported'),
        ("0.1\n", "1\n---\n", ":3: a second document"),
        ("east", "nörth", ':6: sensor "nörth": its topic name "north" is also that of "north"'),
        ("east", '"a\\nb"', ':6: sensor "a\\nb": a name needs 1 to 100 printable characters'),
        (
            "0.02}",
            "0.02}\n    input: {topic: /a, type: sensor_msgs/msg/Range}",
            ':9: sensor "east": input: /a gives nothing that is in noise_std',
        ),
    ],
)
def test_a_mistake_is_named_with_its_line(load, old, new, expected):
    message = refusal(load, PLAIN.replace(old, new))
    assert "net.yaml:" in message
    assert expected in message


def test_a_file_that_is_missing_empty_or_binary_is_refused(load, tmp_path):
    assert "No such file" in refusal(load_network_file, tmp_path / "none.yaml")
    assert "Is a directory" in refusal(load_network_file, tmp_path)
    assert "the file is empty" in refusal(load, "# nothing\n")
    assert "not text" in refusal(load, bytes(range(256)))


def test_files_past_the_limits_are_refused(load, tmp_path):
    assert "limit of 32 levels" in refusal(load, "a: " + "[" * 40 + "]" * 40)
    assert "nest" in refusal(load, "a: " + "[" * 100_000)  # A new libyaml has its own limit too.
    doubling = "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))
    assert "1,000,000 values" in refusal(load, "a0: &a0 x\n" + doubling)
    assert 'no anchor "a"' in refusal(load, "sensors: &a {b: *a}")
    many = "period: 1\nsensors:\n" + "".join(f"  s{k}:\n" for k in range(10_001))
    assert "limit of 10,000 sensors" in refusal(load, many)
    heavy = f"defaults: {{position: [{'0,' * 200}]}}\n" + many.replace("  s0:\n", "")
    assert "once given to every sensor" in refusal(load, heavy)
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(MAX_NETWORK_BYTES + 1)
    assert "limit of 16 MiB" in refusal(load_network_file, tmp_path / "big.yaml")


# The warehouse takes seconds to make, and its own tests load its file.
@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "warehouse"])
def test_a_dumped_network_loads_as_the_same(load, name):
    network = simulate(name).network
    assert load(dump_network(network)).network == network


def test_large_radians_survive_a_dump(load):
    network = load(PLAIN.replace("0.02}", "1.5 rad}\n    yaw: 7 rad")).network
    assert load(dump_network(network)).network == network


def test_a_quantity_that_no_input_gives_is_a_warning(load, caplog):
    text = PLAIN.replace("{bearing: 0.02}", "{range: 1, bearing: 0.02}")
    file = load(text + "    input: {topic: /uwb, type: sensor_msgs/msg/Range}")
    assert file.network.sensors["east"].quantities == ("range", "bearing")
    (warning,) = caplog.messages
    assert 'net.yaml:8: sensor "east": noise_std.bearing: no input gives it' in warning


@pytest.mark.parametrize(
    ("defaults", "own"),
    [
        ("yaw: 90 deg, correlation_time: 2", "yaw: 0, correlation_time: 0"),
        ("position: [1, 2], bias_std: {range: 1}", "position: null, bias_std: {}"),
        ("input: {topic: /a, stamp: arrival}", "input: {stamp: header}"),
        ("input: {topic: /a}, pose: {topic: /p, yaw: 1}", "input: null, pose: {yaw: 0}"),
    ],
)
def test_dumped_sensors_mean_the_same_under_the_files_defaults(load, defaults, own):
    head = f"period: 1\ndefaults: {{noise_std: {{range: 1}}, {defaults}}}\n"
    file = load(f"{head}sensors: {{a: {{{own}}}, b: {{}}}}")
    assert load(head + dump_sensors(file.network.sensors, file)) == file


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (PLAIN.replace("range", "rnage"), "range"),
        (PLAIN + "    bias_std: {baering: 0.1}", "bearing"),
        (PLAIN + "motion: {model: constant_velocty}", "constant_velocity"),
    ],
)
def test_a_misspelt_name_gets_the_nearest(load, text, meant):
    assert refusal(load, text).endswith(f'did you mean "{meant}"?')
