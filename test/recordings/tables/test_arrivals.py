"""Tables of arrival times, and sections that label what they read."""

from decimal import Decimal

import numpy as np
import pytest

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.measurements import read_measurements

PLACES = {"a": (0, 0), "b": (30, 0), "c": (30, 20), "d": (0, 20)}
LIGHT, EPOCH = 299_792_458, 1_700_000_000


def where(ping, tag=""):
    return np.array([3 + 2.0 * ping, 4 + 9 * (tag == "y")])


def distance(name, ping, tag=""):
    return float(np.linalg.norm(where(ping, tag) - PLACES[name]))


def arrival(name, ping, speed, start=0, tag=""):
    return round(start + ping + Decimal(distance(name, ping, tag) / speed), 15)


@pytest.fixture
def read(tmp_path):
    def read(lines, measurements, quantity="range_difference", name="m.csv"):
        sensors = ", ".join(f"{name}: {{position: {list(at)}}}" for name, at in PLACES.items())
        (tmp_path / "n.yaml").write_text(
            f"period: 1\ntargets: many\nmeasurements: {measurements}\n"
            f"defaults: {{noise_std: {{{quantity}: 0.1}}}}\nsensors: {{{sensors}}}\n"
        )
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return read_measurements(tmp_path / name, load_network_file(tmp_path / "n.yaml"))

    return read


def assert_true_differences(scans, count, start=0):
    assert sum(len(scan.values) for scan in scans) == count
    for scan in scans:
        ping = round(scan.t - start)
        for tag, (value,) in zip(scan.labels or [""], scan.values, strict=True):
            true = distance(scan.sensor, ping, tag) - distance(scan.reference, ping, tag)
            assert true >= 0
            assert value == pytest.approx(true, abs=1e-3)


def wide(speed, start=0):
    rows = [[start + k, *(arrival(name, k, speed, start) for name in PLACES)] for k in range(12)]
    return ["t,a,b,c,d", *(",".join(map(str, row)) for row in rows)]


@pytest.mark.parametrize(
    ("word", "speed", "start"), [("air", 343, 0), ("1470", 1470, 0), ("light", LIGHT, EPOCH)]
)
def test_a_column_for_each_receiver_gives_differences_against_the_first(
    read, caplog, word, speed, start
):
    assert_true_differences(read(wide(speed, start), f"{{signal_speed: {word}}}"), 36, start)
    assert not caplog.text


def test_a_receivers_column_can_serve_as_the_time_though_it_has_gaps(read):
    rows = [line.split(",")[1:] for line in wide(343)]
    rows[1][0], rows[5][0] = "", "-1"
    own = ", ".join(f"{name}: {{arrival_time: {name}}}" for name in PLACES)
    section = f"{{signal_speed: air, columns: {{t: a}}, missing: [-1], sensors: {{{own}}}}}"
    assert_true_differences(read(map(",".join, rows), section), 34)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("time", lambda k, at: f"{at}"),
        ("time_ps", lambda k, at: f"{at * 10**12:.0f}"),
        ("time", lambda k, at: f"2023-11-14T22:13:{at - EPOCH + 20}Z"),
        ("sec,nsec", lambda k, at: f"{EPOCH + k},{at % 1 * 10**9:f}"),
        ("t,toa_ns", lambda k, at: f"{EPOCH + k},{at % 1 * 10**9:f}"),
        ("t,toa", lambda k, at: f"{EPOCH + k + float(at % 1) * 1e5},{at}"),
        ("t,ping,toa", lambda k, at: f"{EPOCH + k + float(at % 1) * 1e5},{k},{at % 1:f}"),
    ],
)
def test_rows_are_grouped_into_each_tags_pings_with_all_their_digits(read, caplog, titles, cells):
    lines = [
        f"{name},{tag},{cells(k, arrival(name, k, LIGHT, EPOCH, tag))}"
        for name in PLACES
        for k in range(12)
        for tag in "xy"
        if (name, k) not in (("a", 3), ("b", 4))
    ]
    scans = read([f"receiver,tag,{titles}", *lines], "{signal_speed: light}")
    assert_true_differences(scans, 2 * 34, EPOCH)
    assert not caplog.text


def test_times_with_too_few_digits_for_the_signal_are_warned_of(read, caplog):
    rows = [[f"{float(x):.8f}" for x in line.split(",")] for line in wide(LIGHT)[1:]]
    read(["t,a,b,c,d", *map(",".join, rows)], "{signal_speed: light}")
    assert "rounded to 1e-08 s, in which the signal goes 3 m" in caplog.text


def test_times_are_refused_as_ranges_unless_their_unit_is_stated(read):
    with pytest.raises(InputError, match=r"rise with the time.*range differences.*signal_speed"):
        read(wide(343), "{}", "range")
    assert len(read(wide(343), "{units: {range: m}}", "range")) == 48


def test_the_ranges_of_a_target_that_walks_away_are_read(read, caplog):
    rows = [[k, *(np.hypot(200 + k - x, 50 - y) for x, y in PLACES.values())] for k in range(12)]
    assert len(read(["t,a,b,c,d", *(",".join(map(str, x)) for x in rows)], "{}", "range")) == 48
    assert "as arrival times do" in caplog.text


@pytest.mark.parametrize("titles", ["t,ps", "t,t_ps", "t_ms,t_ps", "t_ps,note"])
def test_picoseconds_beside_another_time_count_only_for_arrivals(read, titles):
    (scan,) = read([f"{titles},sensor,range", "0,-5,a,3"], "{}", "range")
    assert scan.t == 0


def test_a_clock_that_holds_dates_is_refused_as_ranges_too(read):
    with pytest.raises(InputError, match="seem to be arrival times"):
        read(wide(343, EPOCH), "{}", "range")


@pytest.mark.parametrize(
    ("section", "quantity", "problem"),
    [
        ("{signal_speed: watr}", "range_difference", "water"),
        ("{signal_speed: 0}", "range_difference", "signal_speed"),
        ("{sensors: {a: {arrival_time: a}}}", "range_difference", "arrival times need one"),
        ("{signal_speed: air, sensors: {a: {arrival_time: a}}}", "range", "range_difference"),
        ("{signal_speed: air}", "range", "two sensors with range_difference"),
    ],
)
def test_a_section_that_cannot_read_arrivals_says_why(read, section, quantity, problem):
    with pytest.raises(InputError, match=problem):
        read(wide(343), section, quantity)


def test_each_tag_can_have_its_own_columns_or_its_own_file(read, caplog):
    lines = ["t,anchor,x_dist,y_dist", "0,a,1,2", "0,b,,4"]
    sections = "[{target: x, columns: {range: x_dist}}, {target: y, columns: {range: y_dist}}]"
    found = [(s.sensor, *s.labels, s.values[0, 0]) for s in read(lines, sections, "range")]
    assert sorted(found) == [("a", "x", 1), ("a", "y", 2), ("b", "y", 4)]
    sections = "[{files: x*, target: x}, {files: y*, target: y}]"
    (scan,) = read(["t,anchor,range", "0,a,1"], sections, "range", "y.csv")
    assert scan.labels == ("y",)
    assert not caplog.text
