"""`kmef init` places the sensors by a small table."""

from pathlib import Path

import numpy as np
import pytest

from kmef_ros.api import load_network_file

READINGS = "t,sensor,range\n0,7,5\n0,8,5\n1,7,5\n1,8,5\n"


def placed(kmef, table, line="m.csv --positions p.csv", status=0):
    Path("m.csv").write_text(READINGS)
    Path("p.csv").write_text(table)
    said = kmef(f"init {line}", status)
    return said, None if status else load_network_file("network.yaml").network


@pytest.mark.parametrize(
    "table",
    [
        "sensor,x,y,z,yaw\n7,1.5,2,3,90\n8,0,0,0,0\n",
        "Survey\nName;X (cm);Y (cm);Height;Yaw (rad)\n007;150,0;200;3;1,570796\n08;0;0;0;0\n",
        "x,y,z,heading,anchor_id\nmm,mm,mm,deg,\n1500,2000,3000,0,Anchor 7\n0,0,0,90,Anchor 8\n",
        "id,easting,northing,up,yaw_deg\nA7,1.5,2,3,90\nA8,0,0,0,0\n",
    ],
)
def test_positions_are_read_as_people_write_them(kmef, table):
    sensor = placed(kmef, table)[1].sensors["7"]
    assert sensor.position == (1.5, 2, 3)
    assert sensor.yaw == pytest.approx(np.pi / 2, abs=1e-5)


def test_degrees_give_an_origin(kmef):
    _, network = placed(kmef, "name,lat,lon\n7,63°26'24\"N,10.39\n8,63.441,10.39\n")
    assert network.origin.latitude == pytest.approx(63.44)
    assert network.sensors["8"].position == pytest.approx((0, 111.5, 0), abs=0.1)


def test_sensors_and_rows_that_are_left_over_are_named(kmef):
    said, network = placed(kmef, "name,x,y\n7,1,2\n9,3,4\n8,,\n")
    assert "p.csv has no position for 8." in said and "is named 9" in said
    assert network.sensors["8"].position is None


@pytest.mark.parametrize("inputs", ["p.csv m.csv", "."])
def test_such_a_table_is_recognised_among_the_inputs(kmef, inputs):
    said, network = placed(kmef, "name,x,y\n7,1,2\n8,3,4\n", inputs)
    assert network.sensors["8"].position == (3, 4, 0) and "left out" not in said


def test_one_that_only_lies_beside_the_recording_is_offered(kmef):
    said, network = placed(kmef, "name,x,y\n7,1,2\n8,3,4\n", "m.csv")
    assert "add --positions p.csv" in said and network.sensors["8"].position is None


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ("name,x,y\n7,1,2\n7,3,4\n", 'p.csv:3: "7" has another position'),
        ("name,x,y\n7,1,\n", "p.csv:2: give both x and y"),
        ("name,x,y\n7,1,2\n8,far,2\n", 'p.csv:3: column "x": "far" is not a number'),
        ("name,lat,lon\n7,100,2\n", "is no latitude"),
        ("name,x,y,position_std\n7,1,2,-1\n", "is no position_std"),
        ("name,x (yd),y\n7,1,2\n", "unknown unit"),
        ("x,y\n1,2\n", "no column names the sensors"),
        ("t,x,y\n0,1,2\n", "is no table of positions"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(kmef, table, problem):
    assert problem in placed(kmef, table, status=2)[0]
    assert not Path("network.yaml").exists()


def test_a_bags_anchors_are_placed_and_tried_and_one_without_a_row_is_left_as_a_comment(kmef):
    pytest.importorskip("rosbags")
    from support import anchors as site
    from support import messages as m

    rows = site.each_pair(lambda a, k, t, d: (f"/tag{k}/anchor{a}", m.single_range(t, d, "")))
    assert "is not tried" in site.drafted(kmef, rows)[0]
    lines = [f"{at},{x},{y}" for at, (x, y, _) in enumerate(site.ANCHORS[:3])]
    Path("p.csv").write_text("\n".join(["anchor,x,y", *lines]))
    said = kmef("init bag --positions p.csv --force")
    assert "the draft tracks" in said and "p.csv has no position for anchor3." in said
    assert "does not place" not in said
    assert list(load_network_file("network.yaml").network.sensors) == [f"anchor{k}" for k in "012"]
    assert max(site.errors_by_label(kmef, ["tag0", "tag1"])) < 0.1


def test_a_standard_deviation_has_the_unit_of_its_value_and_marks_it_for_calibration(kmef):
    Path("m.csv").write_text("t,sensor,bearing\n0,a,1\n0,b,1\n1,a,1\n1,b,1\n")
    titles = "name,x_cm,y_cm,position_std,yaw_deg,yaw_std"
    Path("p.csv").write_text(f"{titles}\na,0,0,30,0,2\nb,500,0,,90,\n")
    kmef("init m.csv --positions p.csv")
    a, b = load_network_file("network.yaml").network.sensors.values()
    assert (a.position_std, a.yaw_std) == ((0.3, 0.3), pytest.approx(np.radians(2)))
    assert not b.position_std and not b.yaw_std


def test_a_row_may_name_a_topic_or_a_part_of_it_and_the_targets_are_as_high_as_the_lidars(kmef):
    pytest.importorskip("rosbags")
    from kmef_ros.sim.saving import save_simulation
    from kmef_ros.sim.scenarios.warehouse import warehouse

    save_simulation(warehouse(np.random.default_rng(0), seconds=2), Path("site"))
    rows = ["south,0.3,0.8,0.9,45", "/drivers/north/scan,0.3,13.2,0.9,-45", "drivers,5,5,5,0"]
    Path("p.csv").write_text("\n".join(["name,x,y,z,yaw", *rows]))
    assert "is named drivers" in kmef("init site/bag --positions p.csv")
    network = load_network_file("network.yaml").network
    places = {name: each.position for name, each in network.sensors.items()}
    assert places == {"north_scan": (0.3, 13.2, 0.9), "south_scan": (0.3, 0.8, 0.9)}
    assert network.motion.height == 0.9
