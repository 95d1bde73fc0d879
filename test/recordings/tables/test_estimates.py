import csv
import dataclasses

import numpy as np
import pytest
from support.files import refusal, rows_of, saved
from support.small_blocks import use_small_blocks

from kmef_ros.recordings.tables.estimates import (
    EstimateLog,
    EstimateTable,
    read_estimates,
    write_estimates,
)
from kmef_ros.settings.sections import Origin
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter


def test_the_file_holds_the_covariance_status_and_peaks(tmp_path):
    simulation = simulate("mirror")
    estimates = list(CentralFilter(simulation.network).run(simulation.scans))
    write_estimates(tmp_path / "e.csv", estimates)
    header = (tmp_path / "e.csv").read_text().partition("\n")[0]
    assert header.startswith("t,node,track,x,y,z,vx,vy,vz,cov_xx,cov_xy,cov_yy,")
    table = read_estimates(tmp_path / "e.csv")
    assert table.t == pytest.approx([each.t for each in estimates])
    assert np.array_equal(table.position, [each.position for each in estimates])
    assert table.covariance == pytest.approx(np.array([each.covariance for each in estimates]))
    assert list(table.status) == [each.status.value for each in estimates]
    assert list(table.hypotheses) == [len(each.hypotheses) for each in estimates]
    row = int(np.argmax(table.hypotheses > 1))
    assert np.array_equal(table.peaks[row, 1, 1:], estimates[row].hypotheses[1].position)


def test_estimated_biases_are_columns(tmp_path):
    simulation = simulate("harbour")
    sensors = dict(simulation.network.sensors)
    sensors["buoy"] = dataclasses.replace(sensors["buoy"], bias_std={"range": 0.5})
    network = dataclasses.replace(simulation.network, sensors=sensors)
    estimates = list(CentralFilter(network).run(simulation.scans[:50]))
    write_estimates(tmp_path / "e.csv", estimates)
    *_, last = csv.DictReader((tmp_path / "e.csv").read_text().splitlines())
    written = float(last["bias/buoy/range"]), float(last["bias_std/buoy/range"])
    assert written == estimates[-1].biases["buoy/range"]


@pytest.mark.parametrize("name", ["=SUM(A1)", "-1", "@x", "'a", 'a,"b"', "北"])
def test_a_name_stays_text_and_comes_back_unchanged(tmp_path, name):
    write_estimates(tmp_path / "e.csv", rows_of([1], (0, 0), node=name))
    (row,) = csv.DictReader((tmp_path / "e.csv").read_text(encoding="utf-8").splitlines())
    assert row["node"][0] not in "=+-@"
    assert read_estimates(tmp_path / "e.csv").nodes == [name]


def test_no_estimates_give_a_header_alone(tmp_path):
    write_estimates(tmp_path / "e.csv", [])
    assert "no rows" in refusal(read_estimates, tmp_path / "e.csv")


def test_an_estimate_without_a_position_is_refused(tmp_path):
    path = saved(tmp_path / "e.csv", "t,x,y\n1,2,3\n2,nan,3")
    assert "e.csv:3: x and y must be finite" in refusal(read_estimates, path)


def test_one_per_step_prefers_the_first_node():
    rows = rows_of([1, 3], (0, 0), node="b") + rows_of([3, 2, 1], (0, 0), node="a")
    assert list(EstimateTable.of(rows).one_per_step().node) == ["b", "a", "b"]


def test_a_step_keeps_every_track_of_its_first_node_with_label_and_existence(tmp_path):
    rows = [
        row._replace(track=track, label=label, existence=0.25 * track)
        for node in "ab"
        for track, label in ((1, "=cart"), (2, ""))
        for row in rows_of([1], (0, 0), node=node)
    ]
    write_estimates(tmp_path / "e.csv", rows)
    table = read_estimates(tmp_path / "e.csv").one_per_step()
    assert list(zip(table.node, table.track, table.label, table.existence, strict=True)) == [
        ("a", 1, "=cart", 0.25),
        ("a", 2, "", 0.5),
    ]


def test_another_trackers_names_for_tracks_become_numbers(tmp_path):
    table = read_estimates(saved(tmp_path / "e.csv", "t,track,x,y\n1,f3a,0,0\n1,7,1,1\n2,f3a,0,0"))
    assert list(table.track) == [1, 2, 1]
    assert list(table.label) == [""] * 3 and np.isnan(table.existence).all()


def test_class_size_and_heading_are_the_last_columns_and_empty_where_unknown(tmp_path):
    plain, other = rows_of([1, 2], (0, 0))
    boxed = other._replace(class_name="-van", length=4.5, width=1.8, heading=-3.0)
    write_estimates(tmp_path / "e.csv", [plain, boxed], Origin(latitude=50.0, longitude=8.0))
    assert [row[-4:] for row in csv.reader((tmp_path / "e.csv").read_text().splitlines())] == [
        ["class", "length", "width", "heading"],
        ["", "", "", ""],
        ["'-van", "4.5", "1.8", "-3.0"],
    ]
    table = read_estimates(tmp_path / "e.csv")
    assert list(table.class_name) == ["", "-van"]
    boxes = np.column_stack((table.length, table.width, table.heading))
    assert np.array_equal(boxes, [[np.nan] * 3, [4.5, 1.8, -3.0]], equal_nan=True)


def test_another_trackers_own_use_of_those_titles_does_not_stop_the_reading(tmp_path):
    table = read_estimates(saved(tmp_path / "e.csv", "t,x,y,length,heading\n1,2,3,long,270"))
    assert table.position[0, 0] == 2 and np.isnan([table.length, table.heading]).all()


def test_columns_that_only_a_late_estimate_has_are_written_for_all(tmp_path, monkeypatch):
    use_small_blocks(monkeypatch)
    rows, log = rows_of(range(7), (1, 2)), EstimateLog()
    rows[5] = rows[5]._replace(biases={"a/range": (0.5, 0.1)}, peaks=((1 / 3, 1, 2, 0),) * 3)
    for row in rows:
        log.append(row)
    write_estimates(tmp_path / "e.csv", log)
    written = list(csv.DictReader((tmp_path / "e.csv").read_text().splitlines()))
    assert [row["bias/a/range"] for row in written] == [""] * 5 + ["0.5", ""]
    assert [row["peak3_y"] for row in written] == [""] * 5 + ["2.0", ""]
    assert "peak4_y" not in written[0]
