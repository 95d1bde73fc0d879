"""The offline commands, run as a user runs them."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.files import saved
from support.small_blocks import use_small_blocks

from kmef_ros.cli.main import COMMANDS
from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.tables.estimates import read_estimates

ROOT = Path(__file__).parents[2]
TRACK = "track network.yaml measurements.csv -o e.csv"
RANGES = "period: 0.1\ndefaults: {noise_std: {range: 0.1}}\nsensors:\n"


@pytest.fixture
def harbour(kmef):
    """The first eight seconds."""
    kmef("simulate harbour -o .")
    lines = Path("measurements.csv").read_text().splitlines(keepends=True)
    Path("measurements.csv").write_text("".join(lines[:195]))


def anchors(*places, links="ring"):
    sensors = "".join(f"  s{k}: {{position: {list(at)}}}\n" for k, at in enumerate(places))
    saved(Path("network.yaml"), f"{RANGES}{sensors}links: {links}\n")


def test_track_tries_a_narrow_link_and_a_wrong_clock_and_names_them(kmef, harbour):
    track = "track network.yaml measurements.csv -o out.csv"
    assert "carries only about 8" in kmef(f"{track} --bandwidth 8100")
    assert '"camera" has a clock 60 s behind, and is left out' in kmef(
        f"{track} --clock camera=-60"
    )
    assert 'no sensor "camra"' in kmef(f"{track} --clock camra=1", 2)
    assert "--bandwidth needs links" in kmef(f"{track} --bandwidth 9600 --centralized", 2)


def test_a_seed_decides_the_simulated_files(kmef):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        kmef(f"simulate mirror --seed {seed} -o {folder}")
    a, b, c = (Path(folder, "measurements.csv").read_bytes() for folder in "abc")
    assert a == b != c


def test_a_simulation_replaces_only_its_own_unchanged_files(kmef):
    kmef("simulate mirror -o .")
    first = Path("measurements.csv").read_bytes()
    kmef("simulate mirror --seed 1 -o .")
    assert Path("measurements.csv").read_bytes() != first
    edited = Path("network.yaml").read_text() + "# surveyed again"
    saved(Path("network.yaml"), edited)
    assert "network.yaml: exists" in kmef("simulate mirror -o .", 2)
    assert Path("network.yaml").read_text() == edited
    Path("network.yaml").unlink()
    assert "measurements.csv: exists" in kmef("simulate mirror -o .", 2)


def test_every_node_writes_what_the_central_filter_does(kmef, harbour):
    kmef(f"{TRACK} --centralized --all-nodes")
    central = read_estimates("e.csv")
    assert central.nodes == ["central"]
    kmef(f"{TRACK} --all-nodes")
    table = read_estimates("e.csv")
    assert len(table.nodes) == 5
    for node in table.nodes:
        assert table[table.node == node].position == pytest.approx(central.position, abs=1e-9)
    assert json.loads(kmef("evaluate e.csv truth.csv --json"))["disagreement"] < 1e-9


def test_lost_messages_make_the_nodes_differ(kmef, harbour):
    kmef(f"{TRACK} --all-nodes --loss 0.95")
    figures = json.loads(kmef("evaluate e.csv truth.csv --json"))
    assert figures["disagreement"] > 0.01
    assert 0 < figures["differing"] <= 1


def test_the_summary_says_what_was_dropped_and_why(kmef, harbour):
    text = Path("measurements.csv").read_text()
    saved(Path("measurements.csv"), re.sub(".*pier.*\n", "", text) + "1.01,buoy,inf,\n")
    summary = kmef(f"{TRACK} --node sonar")
    assert "1 bad_value: it has no finite value" in summary
    assert "No scan came from pier" in summary
    assert read_estimates("e.csv").nodes == ["sonar"]


@pytest.mark.parametrize("flag", ["", "--centralized"])
def test_with_no_track_the_reason_is_given_and_nothing_written(kmef, flag):
    anchors((0, 0))
    saved(Path("measurements.csv"), "t,sensor,range\n0.1,s0,5\n0.2,s0,5")
    assert re.search("no track started: .*readings", kmef(f"{TRACK} {flag}", 1))
    assert not Path("e.csv").exists()


def test_the_result_can_be_written_as_a_bag_and_scored_against(kmef, harbour):
    pytest.importorskip("rosbags")
    kmef(f"{TRACK} --bag out")
    found = json.loads(kmef("evaluate e.csv out --truth-topic /kmef/radar/pose --json"))
    assert found["steps"] == len(read_estimates("e.csv"))
    assert found["rmse"] < 1e-6


def test_times_that_a_bag_cannot_hold_are_refused_before_anything_is_written(kmef):
    pytest.importorskip("rosbags")
    anchors((0, 0))
    saved(Path("measurements.csv"), "t,sensor,range\n-2,s0,5\n1,s0,5")
    assert "measurements.csv: a bag cannot hold the time -2 s" in kmef(f"{TRACK} --bag out", 2)
    assert not Path("e.csv").exists()


def test_the_score_says_how_many_steps_had_several_peaks(kmef):
    saved(Path("e.csv"), "t,x,y,peak1_p,peak2_p\n1,0,0,0.5,0.5\n2,0,0,0.6,0.4\n3,0,0,,")
    saved(Path("truth.csv"), "t,x,y\n1.5,0,0\n4,0,0")
    assert json.loads(kmef("evaluate e.csv --json truth.csv"))["ambiguous_steps"] == 1
    assert "In 1 of these steps the readings fit several" in kmef("evaluate e.csv truth.csv")


@pytest.mark.parametrize(("t", "status"), [(0, 2), (1.5, 0)])
def test_swapped_estimates_and_truth_are_pointed_out(kmef, t, status):
    saved(Path("e.csv"), "t,x,y,cov_xx\n1,0,0,1\n2,0,0,1")
    saved(Path("truth.csv"), f"t,x,y\n{t},0,0\n9,0,0")
    assert "e.csv: looks like estimates" in kmef("evaluate truth.csv e.csv", status)


@pytest.mark.parametrize(("turn", "cure"), [(np.pi / 2, [-90]), (np.pi, [-180, 180])])
def test_a_wrong_yaw_is_found_without_estimates(kmef, harbour, turn, cure):
    line = "evaluate truth.csv --measurements measurements.csv --network network.yaml"
    assert "its yaw" not in kmef(line)
    text = Path("network.yaml").read_text()
    saved(Path("network.yaml"), text.replace("yaw: 1.5", f"yaw: {1.5 + turn}"))
    said = re.search('"camera" are off: adding (.*) deg to its yaw', kmef(line))
    assert round(float(said[1])) in cure
    (camera,) = (
        s for s in json.loads(kmef(f"{line} --json"))["sensors"] if s["sensor"] == "camera"
    )
    assert camera["outliers"] < 0.15


def test_measurements_switch_on_the_scoring_rule(kmef, harbour):
    kmef(TRACK)
    plain = json.loads(kmef("evaluate e.csv truth.csv --json"))
    ruled = json.loads(kmef("evaluate e.csv truth.csv --json --measurements measurements.csv"))
    t = read_estimates("e.csv").t
    assert (plain["steps"], plain["availability"]) == (len(t), None)
    assert (ruled["steps"], ruled["availability"]) == (np.sum(t > 5.19), 1)
    assert ruled["rmse"] < 1.5


def test_a_truth_without_z_gives_no_vertical_error(kmef):
    saved(Path("e.csv"), "t,x,y,z,cov_zz\n1,0,0,7,1")
    saved(Path("flat.csv"), "t,x,y\n0,0,0\n2,0,0")
    saved(Path("full.csv"), "t,x,y,z\n0,0,0,5\n2,0,0,5")
    scores = [json.loads(kmef(f"evaluate e.csv {name}.csv --json")) for name in ("flat", "full")]
    assert [each["vertical_rmse"] for each in scores] == [None, 2]


def test_measured_sensor_settings_can_be_pasted_into_the_network_file(kmef, harbour):
    kmef(TRACK)
    text = Path("network.yaml").read_text().replace("{range: 1.0}", "{range: 9}")
    saved(Path("network.yaml"), text + "    input: {topic: /pier}\n")
    out = kmef("evaluate e.csv truth.csv --measurements measurements.csv --network network.yaml")
    pasted = text[: text.index("sensors:")] + out[out.index("# These") :]
    file = load_network_file(saved(Path("new.yaml"), pasted))
    assert file.network.sensors["pier"].noise_std["range"] == pytest.approx(1, rel=0.35)
    assert file.network.sensors["camera"].yaw == 1.5
    assert file.inputs["pier"][0].topic == "/pier"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("trak", 'did you mean "track"?'),
        ("track network.yaml", "required: INPUT, -o"),
        (f"{TRACK} --loss 30", '"30" is not a probability'),
        (f"{TRACK} --loss 0.1 --centralized", "--centralized has none"),
        (f"{TRACK} --node rader", 'did you mean "radar"?'),
        ("track network.yaml truth.csv -o e.csv", 'truth.csv:1: no column "sensor"'),
        ("track measurements.csv network.yaml -o e.csv", "measurements.csv:1: expected keys"),
        ("track network.yaml measurements.csv -o measurements.csv", "is also an input"),
        ("evaluate truth.csv truth.csv --plot e.txt", "must end in one of .png"),
        ("evaluate truth.csv .", "add --truth-topic"),
        ("simulate harbor -o out", 'did you mean "harbour"?'),
        ("simulate mirror -o .", "measurements.csv: exists, and is not as kmef wrote it"),
        ("demo mirror --no-ros -o .", "measurements.csv: exists"),
        (f"{TRACK} --node radar --centralized", "--centralized has none"),
        ("evaluate truth.csv", "give both CSV and TRUTH"),
        ("init", "network.yaml: exists already"),
        ("check network.yaml --area 0 0 0 1", "the corners must differ"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(kmef, harbour, line, expected):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert expected in kmef(line, 2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


FLOOD = "\nconsensus: {method: flood}"


def test_check_passes_a_sound_network_and_maps_its_error(kmef):
    anchors((-5, 0), (0, 5), (5, 0), (0, -5))
    out = kmef("check network.yaml --plot map.svg")
    assert "warning" not in out
    assert "diameter is 2" in out
    # Four ranges of 0.1 m from all sides give 0.1 / √2 on each axis.
    assert "0.1 m at best" in " ".join(out.split())
    assert "least RMSE" in Path("map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("count", "links", "flags", "status", "expected"),
    [
        (4, "[[s0, s1], [s2, s3]]", "", 1, "Nothing links s2, s3 to s0, s1"),
        (4, "star", "", 0, "sensors are each a single point of failure: s0."),
        (
            4,
            f"line{FLOOD}",
            "--hop-delay 0.04",
            0,
            "miss readings. To keep it within 25 %, add links",
        ),
        (4, f"ring{FLOOD}", "--hop-delay 0.013", 0, "add links, or use 0.104 s or more"),
        (4, f"ring{FLOOD}", "--hop-delay 0.0125", 0, "The period is long enough"),
        (4, "line", "--hop-delay 0.04", 0, "lag is up to 0.12 s, or 1.2 periods. The farthest"),
        (4, "line\nconsensus: {window: 0.2}", "--hop-delay 0.04", 0, "0.2 s is too short"),
        (4, "ring", "", 0, "kB/s more for each target"),
        (4, "ring", "--bandwidth 5000", 0, "The bandwidth of 5,000 bit/s is too small"),
        (4, "ring\nconsensus: {bandwidth: 5000}", "", 0, "5,000 bit/s is too small"),
        (4, "ring", "--bandwidth 1e6", 0, "1,000,000 bit/s carry all evidence of"),
        (2, "ring", "", 0, "mirror image"),
        (1, "ring", "", 0, "not observable from one scan of each fixed sensor in 100 %"),
    ],
)
def test_check_explains_what_is_weak(kmef, count, links, flags, status, expected):
    anchors(*[(-5, 0), (0, 5), (5, 0), (0, -5)][:count], links=links)
    assert expected in " ".join(kmef(f"check network.yaml {flags}", status).split())


@pytest.mark.parametrize(
    ("settings", "unused"),
    [
        ("motion: {model: manoeuvring, acceleration_std: 1}", ["motion.acceleration_std"]),
        ("motion: {acceleration_std: 1, options: {a: 1}}", ["motion.options"]),
        ("filter: {kernel: laplace, sigma: 2}", ["filter.kernel", "filter.sigma"]),
        ("filter: {kernel: laplace, update: weights}", []),
        ("consensus: {rounds: 5}", ["consensus.rounds"]),
        ("consensus: {rounds: 5, method: average}", []),
    ],
)
def test_check_notes_settings_that_have_no_effect(kmef, settings, unused):
    anchors((0, 0), (5, 0), links=f"ring\n{settings}")
    assert re.findall(r"note +`(\S+)` has no effect", kmef("check network.yaml")) == unused


def test_sensors_left_at_the_origin_are_told_so_and_the_grey_map_is_labelled(kmef):
    anchors((0, 0), (0, 0))
    assert "Set each one's `position`" in kmef("check network.yaml --plot map.svg")
    assert "not observable" in Path("map.svg").read_text(encoding="utf-8")


def test_the_example_that_init_writes_passes_check_with_its_comments_switched_on(kmef):
    kmef("init")
    assert "warning" not in kmef("check network.yaml")
    text = re.sub("# (prior|input):", r"\1:", Path("network.yaml").read_text())
    file = load_network_file(saved(Path("network.yaml"), text))
    assert file.network.prior and file.inputs


def test_init_finds_a_csvs_sensors_and_only_positions_are_left_to_fill_in(kmef):
    kmef("simulate manoeuvre -o .")
    true = load_network_file("network.yaml").network
    kmef("init measurements.csv --force")
    found = load_network_file("network.yaml").network
    assert found.period == true.period
    assert 'sensor "north" has no `position`; set that' in kmef(TRACK, 2)
    assert "Set `position` for " in kmef("check network.yaml")
    text = Path("network.yaml").read_text()
    for name, sensor in found.sensors.items():
        assert sensor.noise_std == pytest.approx(true.sensors[name].noise_std, rel=0.3)
        place = list(true.sensors[name].position)
        text = text.replace("# position: [0, 0, 0]", f"position: {place}", 1)
    saved(Path("network.yaml"), text)
    kmef(f"{TRACK} --centralized")
    assert json.loads(kmef("evaluate e.csv truth.csv --json"))["rmse"] < 5


def test_init_makes_a_sensor_of_each_device_at_rest_in_a_real_bag(kmef, data_dir):
    pytest.importorskip("rosbags")
    kmef(f"init {shlex.quote(str(data_dir / 'tiers_uwb_rosbag2' / 'bag'))}")
    file = load_network_file("network.yaml")
    assert {each.type for own in file.inputs.values() for each in own} == {"sensor_msgs/msg/Range"}
    assert set(file.inputs) == set(file.network.sensors)
    read = [(each.topic, each.label) for each in file.inputs["n_5"]]
    assert read == [("/uwb/tof/n_3/n_5/distance", "n_3"), ("/uwb/tof/n_7/n_5/distance", "n_7")]


def test_init_pairs_a_bags_topics_with_their_pose_and_calibration(kmef):
    pytest.importorskip("rosbags")
    from support import messages

    topics = {
        "/rover/uwb": messages.single_range(1, 2.0),
        "/rover/pose": messages.pose_stamped(1, (0, 0, 0)),
        "/door/boxes": messages.boxes(1),
        "/door/left/camera_info": messages.camera_info(),
    }
    messages.record(Path("bag"), [(1, topic, message) for topic, message in topics.items()])
    kmef("init bag")
    file = load_network_file("network.yaml")
    assert {name: pose.topic for name, pose in file.poses.items()} == {"rover_uwb": "/rover/pose"}
    assert file.inputs["door_boxes"][0].camera_info == "/door/left/camera_info"
    assert file.network.sensors["door_boxes"].quantities == ("bearing",)


@pytest.mark.parametrize("command", ["init", "check", "track", "evaluate", "simulate"])
def test_help_has_examples_and_the_manual_has_every_flag(kmef, command):
    text = kmef(f"{command} --help")
    assert f"examples:\n  kmef {command}" in text
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    section = manual.partition(f"## kmef {command}")[2].partition("\n## ")[0]
    flags = set(re.findall(r"--[a-z][a-z-]+", text)) - {"--help", "--output"}
    assert {flag for flag in flags if flag not in section} == set()


def test_help_and_version_need_neither_numpy_nor_ros():
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        line = [sys.executable, "-X", "importtime", "-m", "kmef_ros.cli", *arguments]
        return subprocess.run(line, capture_output=True, text=True, check=True, env=environment)

    overview = python("--help")
    assert all(f"\n    {name}" in overview.stdout for name in COMMANDS)
    assert not re.search("numpy|rclpy", overview.stderr)
    assert python("--version").stdout.startswith("kmef ")


def test_a_class_and_a_size_reach_the_estimates_and_the_summary_counts_the_classes(kmef):
    sensors = "sensors: {s: {position: [0, 0], noise_std: {range: 0.1, bearing: 0.01}}}"
    saved(Path("network.yaml"), f"period: 0.1\ntargets: many\n{sensors}")
    targets = "-1,van,4,2,-1", "-0.3,van,4,2,", "0.4,person,,,", "1.1,,,,"
    rows = [f"{k / 10},s,{10 + k / 10},{each}" for k in range(1, 21) for each in targets]
    header = "t,sensor,range,bearing,class,target_length,target_width,target_heading"
    saved(Path("measurements.csv"), "\n".join([header, *rows]))
    assert "by class: 2 van, 1 person, and 1 with none." in kmef(TRACK)
    table = read_estimates("e.csv")
    van = table[(table.class_name == "van") & (table.position[:, 1] < -5)]
    assert (van.length[-1], van.width[-1], van.heading[-1]) == pytest.approx((4, 2, -1), abs=0.2)


def test_a_long_recording_is_scored_whole_and_its_sensors_by_excerpts(kmef, monkeypatch):
    Path("n.yaml").write_text(
        "period: 1\nsensors: {a: {position: [0, 0], noise_std: {range: 0.1}}}"
    )
    t = np.arange(2000) / 10
    ranges = 5.5 + np.random.default_rng(0).normal(0, 0.1, len(t))
    np.savetxt("a.csv", np.column_stack([t, ranges]), header="t range", comments="")
    np.savetxt("e.csv", [(x, 3, 4.1) for x in t[::10]], header="t x y", comments="")
    Path("truth.csv").write_text("t,x,y\n0,3,4\n200,3,4\n")
    line = "evaluate e.csv truth.csv --measurements a.csv --network n.yaml --json"
    whole = json.loads(kmef(line))
    use_small_blocks(monkeypatch, 400)
    part, end = json.JSONDecoder().raw_decode(said := kmef(line))
    assert "measured on 360 of its 2,000 scans" in said[end:]
    assert (part["steps"], part["availability"]) == (whole["steps"], whole["availability"])
    assert part["sensors"][0]["bias"] == pytest.approx(0.5, abs=0.02)
