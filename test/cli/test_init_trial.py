"""`kmef init` tries its draft, keeps the reading that fits, and says what it cannot tell."""

import re
from pathlib import Path

import numpy as np
import pytest

from kmef_ros.api import CentralFilter, load_network_file, read_recording

T = np.arange(1, 41) / 2
PLACES = {"A1": (0, 0), "A2": (20, 1), "A3": (19, 16), "A4": (-2, 14)}
YAWS = {"A1": 0.3, "A2": 2.4, "A3": -2.2, "A4": -1.3}
TAGS = ("T1", "T2")
LIGHT = 299_792_458


def path(t, tag="T1"):
    turn = t / 8 + 2.5 * int(tag[1:])
    return np.array([9 + 5 * np.cos(turn), 8 + 4 * np.sin(turn)])


def noise(std, *keys):
    return np.random.default_rng(list("".join(map(str, keys)).encode())).normal(0, std)


def distance(name, t, tag="T1"):
    return np.linalg.norm(path(t, tag) - PLACES[name]) + noise(0.05, name, t, tag)


def direction(name, t):
    x, y = path(t) - PLACES[name]
    return np.arctan2(y, x) + noise(0.01, t, name)


def save(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))


@pytest.fixture
def init(kmef):
    save("places.csv", "name,x,y,yaw", [(name, *at, YAWS[name]) for name, at in PLACES.items()])
    return lambda inputs="m.csv": kmef(f"init {inputs} --positions places.csv")


def assert_tracks(inputs=("m.csv",), tags=()):
    file = load_network_file("network.yaml")
    scans = read_recording(inputs, file)
    late = [x for x in CentralFilter(file.network).run(scans) if x.t > 5]
    assert {each.label for each in late} == set(tags or [""])
    errors = [np.linalg.norm(x.position[:2] - path(x.t, x.label or "T1")) for x in late]
    assert np.median(errors) < 0.3
    return file


def line_named(said, words):
    number = re.search(rf"network.yaml:(\d+): .*{words}", said)[1]
    return Path("network.yaml").read_text().split("\n")[int(number) - 1]


def save_differences(title="tdoa", sign=1, unit=1.0):
    pairs = list(zip(PLACES, ("A2", "A3", "A4", "A1"), strict=True))
    rows = [(a, b, sign * (distance(a, t) - distance(b, t)) / unit, t) for t in T for a, b in pairs]
    save("m.csv", f"idA,idB,{title},t", rows)


@pytest.mark.parametrize(
    ("title", "sign", "unit"),
    [("tdoa", 1, 1), ("tdoa", -1, 1), ("tdoa_ns", -1, LIGHT / 1e9), ("tdoa", -1, 343)],
)
def test_the_sign_and_the_unit_of_differences_are_those_that_fit(init, title, sign, unit):
    save_differences(title, sign, unit)
    said = init()
    first, second = ("idA", "idB")[::sign]
    verdict = f'settles the sign of the differences: the distance to "{first}" less'
    assert verdict in said and verdict in Path("network.yaml").read_text()
    assert f"reference: {second}" in line_named(said, "sign")
    assert_tracks()


def test_without_positions_the_sign_is_left_open_with_its_line_and_its_cure(kmef):
    save_differences()
    said = kmef("init m.csv")
    assert "columns:" in line_named(said, "cannot tell the sign of the differences without")
    assert "sensor: idB, reference: idA" in said and "--positions" in said
    assert "settles" not in said and "is not tried" in said


@pytest.mark.parametrize(
    ("written", "sense"),
    [
        (lambda angle, yaw: angle - yaw, None),
        (lambda angle, yaw: np.degrees(yaw - angle), "clockwise"),
        (lambda angle, yaw: (90 - np.degrees(angle)) % 360, "compass"),
    ],
)
def test_the_sense_of_bearings_is_the_one_that_fits(init, written, sense):
    rows = [(t, name, written(direction(name, t), YAWS[name])) for t in T for name in PLACES]
    save("m.csv", "t,sensor,angle", rows)
    assert "settles the sense of the bearings" in init()
    assert (assert_tracks().measurements[0].bearings) == sense


def test_one_sensor_cannot_tell_the_sense_of_its_bearings(kmef):
    save("m.csv", "t,range,bearing", [(t, distance("A1", t), direction("A1", t)) for t in T])
    said = kmef("init m.csv")
    assert "# bearings:" in line_named(said, "cannot tell the sense of the bearings from one")
    assert_tracks()


def test_wrong_poses_settle_nothing_and_the_draft_is_said_not_to_fit(init):
    rows = [(t, x, direction(x, t) - YAWS[x] + 0.7 * k) for t in T for k, x in enumerate(PLACES)]
    save("m.csv", "t,sensor,bearing", rows)
    said = init()
    assert "since nothing that was tried fits" in said and "settles" not in said
    assert "the draft tracks" not in said


@pytest.mark.parametrize("in_world", [False, True])
def test_points_are_in_the_frame_in_which_the_sensors_agree(init, in_world):
    def point(name, t):
        angle, reach = direction(name, t) - YAWS[name] * (not in_world), distance(name, t)
        return np.array(PLACES[name]) * in_world + reach * np.array([np.cos(angle), np.sin(angle)])

    save("m.csv", "t,sensor,x,y", [(t, name, *point(name, t)) for t in T for name in PLACES])
    assert ("in the world" if in_world else "in its sensor's axes") + "." in init()
    assert_tracks()


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_the_targets_own_position_beside_its_ranges_is_not_the_sensors(init, layout):
    if layout == "long":
        rows = [(t, name, distance(name, t), *path(t)) for t in T for name in PLACES]
        save("m.csv", "t,anchor,range,x,y", rows)
    else:
        rows = [(t, *path(t), *(distance(name, t) for name in PLACES)) for t in T]
        save("m.csv", "t,x,y,d1,d2,d3,d4", rows)
    assert "ignore: [x, y]" in init()
    assert_tracks()


@pytest.mark.parametrize(("of_ranges", "of_places"), [(100, 1), (1, 1000)])
def test_a_unit_that_nothing_states_is_the_one_that_fits(init, of_ranges, of_places):
    rows = [(t, name, of_ranges * distance(name, t)) for t in T for name in PLACES]
    save("m.csv", "t,sensor,range", rows)
    save("places.csv", "id,x,y", [(x, *np.multiply(at, of_places)) for x, at in PLACES.items()])
    assert "settles the unit of" in init()
    assert_tracks()


def test_a_target_below_its_anchors_is_tracked_in_three_dimensions(init):
    heights = dict(zip(PLACES, (0, 9, 1, 8), strict=True))
    rows = [(t, x, np.hypot(distance(x, t), heights[x] - 6)) for t in T for x in PLACES]
    save("m.csv", "t,sensor,range", rows)
    save("places.csv", "id,x,y,z", [(x, *at, heights[x]) for x, at in PLACES.items()])
    assert "dimensions: 3" in line_named(init(), "dimensions")
    assert_tracks()


@pytest.mark.parametrize(
    ("signal", "speed", "layout"),
    [
        ("water", 1480, "wide"),
        ("air", 340, "wide with no time"),
        ("light", LIGHT, "long"),
        ("water", 1480, "log"),
    ],
)
def test_arrival_times_are_drafted_with_the_signal_that_fits(init, signal, speed, layout):
    times = [[t + distance(name, t) / speed for name in PLACES] for t in T]
    if layout == "wide":
        save("m.csv", "time,A1,A2,A3,A4", [(t, *x) for t, x in zip(T, times, strict=True)])
    elif layout == "wide with no time":
        save("m.csv", "ping,A1_us,A2_us,A3_us,A4_us", np.c_[2 * T, 1e6 * np.array(times)])
    else:
        rows = [(t, *x) for t, own in zip(T, times, strict=True) for x in zip(PLACES, own)]  # noqa: B905
        save("m.csv", "t,receiver,stamp2", rows)
        if layout == "log":
            save("m.csv", "receiver,time", [row[1:] for row in rows])
    assert f"signal_speed: {signal}" in init()
    assert assert_tracks().network.sensors["A1"].quantities == ("range_difference",)


@pytest.mark.parametrize(
    "titles",
    ["{}_dist,{}_rssi", "range_{},range_{}_std", "{}_m,{}_quality", "rssi_range_{},snr_{}"],
)
def test_a_lettered_sensor_keeps_its_name_and_a_qualifier_is_no_sensor(kmef, titles):
    rows = [(t, *(x for a in PLACES for x in (distance(a, t), 5 + noise(1, a, t)))) for t in T]
    save("m.csv", ",".join(["t", *(titles.format(x, x) for x in "ABCD")]), rows)
    assert re.search(r"4 sensors: (rssi_)?A, .*B, .*C, .*D\.", kmef("init m.csv"))


def test_a_true_range_is_no_reading_and_a_packets_id_no_tag(kmef):
    rows = [(t, x, k % 8, *[distance(x, t)] * 2) for k, t in enumerate(T) for x in PLACES]
    save("m.csv", "t,anchor,packet_id,true_range,raw_range", rows)
    assert "columns: {range: raw_range} (" in kmef("init m.csv")


def test_a_column_that_marks_failed_readings_names_no_tags(kmef):
    pairs = [(t, name, noise(1, t, name) < 1) for t in T for name in PLACES]
    rows = [(t, x, *((distance(x, t), "good") if ok else (-1, "late"))) for t, x, ok in pairs]
    save("m.csv", "t,anchor,range,outcome", rows)
    assert "target" not in kmef("init m.csv")


@pytest.mark.parametrize(("title", "metres"), [("tof_ns", LIGHT / 1e9), ("echo_ms", 0.343 / 2)])
def test_times_of_flight_get_the_speed_that_fits(init, title, metres):
    rows = [(t, name, distance(name, t) / metres) for t in T for name in PLACES]
    save("m.csv", f"t,sensor,{title}", rows)
    assert f"units: {{range: {metres:.7g} m}}" in init()
    assert_tracks()


def test_rows_that_list_the_sensors_in_any_order_are_refused(kmef):
    orders = [np.roll(list(PLACES), k) for k in range(len(T))]
    rows = [
        (t, *(x for a in own for x in (a, distance(a, t))))
        for t, own in zip(T, orders, strict=True)
    ]
    save("m.csv", "t,id1,d1,id2,d2,id3,d3,id4,d4", rows)
    assert "save a row for each reading" in kmef("init m.csv", 2)


def test_a_second_clock_is_no_range(kmef):
    rows = [(t, t + 0.03, *(distance(name, t) for name in PLACES)) for t in T]
    save("m.csv", "t,received,A1,A2,A3,A4", rows)
    assert "4 sensors: A1, A2, A3, A4." in kmef("init m.csv")


def test_a_draft_that_cannot_read_its_recording_says_so(init):
    save("m.csv", "t,sensor,range", [(t, name, t + 0.01) for t in T for name in PLACES])
    assert re.search("does not work as it is: m.csv:1: .* rise with the time", init())


def test_a_draft_that_gives_no_track_says_so(init):
    save("m.csv", "t,sensor,range", [(t, "A1", distance("A1", t)) for t in T])
    assert "the draft gives no track in that part: " in init()


def save_tags(layout, anchors, tags):
    """Gives the files."""
    pairs = [(name, tag) for name in anchors for tag in tags]
    if "{" not in layout:
        rows = [(t, name, tag, distance(name, t, tag)) for t in T for name, tag in pairs]
        rows = [(t, b, a, r) for t, a, b, r in rows] if layout.endswith("~") else rows
        save("m.csv", layout.rstrip("~"), rows)
    elif layout.endswith(".csv"):
        for name, tag in pairs:
            own = anchors if "{a}" not in layout else [name]
            rows = [(t, *[x] * (len(own) > 1), distance(x, t, tag)) for t in T for x in own]
            save(layout.format(a=name, b=tag), "t," + "anchor," * (len(own) > 1) + "range", rows)
        return sorted({layout.format(a=name, b=tag) for name, tag in pairs})
    elif "{a}" in layout:
        titles = ",".join(layout.format(a=name, b=tag) for name, tag in pairs)
        save("m.csv", f"t,{titles}", [(t, *(distance(a, t, b) for a, b in pairs)) for t in T])
    else:
        rows = [(t, x, *(distance(x, t, tag) for tag in tags)) for t in T for x in anchors]
        save("m.csv", "t,anchor," + ",".join(layout.format(b=tag) for tag in tags), rows)
    return ["m.csv"]


@pytest.mark.parametrize(
    "layout",
    [
        *("t,src,dst,dist", "t,src,dst,dist~", "t,p,q,dist~", "t,tag_no,node,dist~"),
        *("{a}_{b}", "dist_{b}_{a} (m)", "{b}{a}", "dist_{b}"),
        *("log_{a}_{b}.csv", "{b}-{a}.csv", "{b}.csv"),
    ],
)
def test_tags_become_labels_wherever_they_are_named(kmef, init, layout):
    files = save_tags(layout, list(PLACES)[:3], TAGS)
    assert "3 sensors: A1, A2, A3." in kmef(f"init {' '.join(files)} -o first.yaml")
    init(" ".join(files))
    assert assert_tracks(files, TAGS).network.targets == "many"


def test_positions_tell_the_anchors_where_the_tags_are_more(kmef, init):
    tags = ("T1", "T2", "T3", "T4")
    save_tags("t,src,dst,dist", list(PLACES)[:3], tags)
    assert "cannot tell which names are the sensors'" in kmef("init m.csv -o first.yaml")
    assert "3 sensors: A1, A2, A3." in init()
    assert_tracks(tags=tags)


def test_the_corners_of_a_room_and_a_status_are_no_tags(kmef):
    rows = [(t, *(distance(name, t) for name in PLACES)) for t in T]
    save("m.csv", "t,front_left,front_right,rear_left,rear_right", rows)
    assert "4 sensors: front_left, " in kmef("init m.csv")
    save("m.csv", "t,range,state", [(t, distance("A1", t), "LOS" if t % 3 else "NLOS") for t in T])
    said = kmef("init m.csv --force")
    assert "1 sensor: m." in said and "targets: many" not in said


def test_a_counter_that_wraps_gets_its_unit_from_the_time(init):
    ticks = [(t, x, int((t + distance(x, t) / LIGHT) * 64e9) % 2**40) for t in T for x in PLACES]
    save("m.csv", "t,anchor,rx", ticks)
    assert "units: {arrival_time: 1.5625e-11 s}" in init()
    assert_tracks()


def test_a_column_for_each_difference_gives_its_reference_and_its_sign(init):
    others = list(PLACES)[1:]
    rows = [(t, *(distance("A3", t) - distance(x, t) for x in ("A1", "A2", "A4"))) for t in T]
    save("m.csv", "t,tdoa_A3_A1,tdoa_A3_A2,tdoa_A3_A4", rows)
    assert "range_difference: -1 m" in init()
    assert {assert_tracks().network.sensors[name].reference for name in others} == {"A3"}


def test_times_that_may_be_seconds_or_milliseconds_are_never_taken_in_silence(init):
    rows = [(1000 * t + 0.25, name, distance(name, t)) for t in T for name in PLACES]
    save("m.csv", "t,sensor,range", rows)
    assert re.search("settles the unit of t: t in ms|cannot tell the unit of t", init())


def test_a_radars_own_ids_are_no_sensors(kmef):
    save("m.csv", "t,id,x,y", [(t, tag[1], *path(t, tag)) for t in T for tag in TAGS])
    said = kmef("init m.csv")
    assert "1 sensor: m." in said and "targets: many" in said
    assert 'cannot tell what "id" holds' in said


def test_a_reversed_sign_is_tried_under_our_own_titles_and_against_one_reference(init):
    others = list(PLACES)[1:]
    rows = [(t, x, "A1", distance("A1", t) - distance(x, t)) for t in T for x in others]
    save("m.csv", "t,sensor,reference,range_difference", rows)
    said = init()
    assert 'the distance to "reference" less that to "sensor"' in said and "one sensor" not in said
    assert_tracks()


def test_angles_that_scatter_all_round_do_not_pass_for_a_fit(init):
    rows = [(t, x, np.degrees(direction(x, t) - YAWS[x])) for t in T for x in PLACES]
    save("m.csv", "t,sensor,bearing_rad", rows)
    assert "the draft tracks" not in init()


def test_a_slow_sensor_whose_readings_never_fit_is_not_outvoted(init, monkeypatch):
    monkeypatch.setattr("kmef_ros.analysis.drafts.choice._MOST_WORK", 1)  # Rivals are slow.
    rows = [(t, x, direction(x, t) - YAWS[x], "") for t in T for x in list(PLACES)[:3]]
    rows += [(t, "A4", "", distance("A4", t) + 30 + t) for t in T[::4]]
    save("m.csv", "t,sensor,bearing,range", sorted(rows))
    assert "few scans with range fit" in init()


def save_radars(target_of):
    rows = [
        (t, x, np.hypot(*offset) + noise(0.05, x, t), np.arctan2(*offset[::-1]) - YAWS[x])
        for t in T
        for x in PLACES
        if (target := target_of(x, t)) is not None
        for offset in [target - PLACES[x]]
    ]
    save("m.csv", "t,sensor,range,bearing", rows)


def turned(point, name, angle):
    offset = complex(*(point - PLACES[name])) * np.exp(1j * angle)
    return np.add(PLACES[name], (offset.real, offset.imag))


@pytest.mark.parametrize("since", [0, 9])
def test_a_cause_is_named_only_if_both_halves_of_the_part_show_it(init, since):
    save_radars(lambda x, t: turned(path(t), x, 0.8 * (x == "A2" and t > since)))
    assert ('the bearings of "A2" are off' in init()) == (since == 0)


def test_a_sensor_that_detects_nothing_at_first_does_not_spoil_the_trial(init, monkeypatch):
    monkeypatch.setattr("kmef_ros.recordings.drafting.tables._FIRST_ROWS", 60)
    rows = [(t, x, distance(x, t) if x != "A4" or t > 12 else "") for t in T for x in PLACES]
    save("m.csv", "t,sensor,range", rows)
    assert "the draft tracks" in init()


def test_trials_end_with_their_work_and_the_rest_is_left_open(init, monkeypatch):
    monkeypatch.setattr("kmef_ros.analysis.drafts.choice._MOST_WORK", 1)
    save_radars(lambda x, t: path(t))
    assert "cannot tell the sense of the bearings in so short a trial" in init()
