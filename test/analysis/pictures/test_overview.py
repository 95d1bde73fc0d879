"""The pictures of a run with no truth, and what every map shows of the site."""

import dataclasses

import numpy as np
import pytest
from matplotlib.path import Path
from PIL import Image
from support.pictures import flaws_of, legend_of, names_on, panel, placed_on, walkers

from kmef_ros.analysis.history import History, Spell
from kmef_ros.analysis.pictures.animation import write_animation
from kmef_ros.analysis.pictures.overview import write_overview
from kmef_ros.analysis.pictures.report import write_report
from kmef_ros.analysis.pictures.scan_marks import detections_of
from kmef_ros.analysis.pictures.track_map import sensor_paths
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.events import Event

DOCK = Zone(polygon=((-40, -30), (40, -30), (40, 30), (-40, 30)))


@pytest.fixture(scope="module")
def boats():
    return simulate("boats")


def titles_of(page):
    return [each.get_title("left") for each in page.axes if each.axison]


def bars_of(collection):
    return [(x.vertices[:, 0].min(), x.vertices[:, 0].max()) for x in collection.get_paths()]


def docked(boats):
    """The dock is empty until 2 s, then holds two tracks, and is blind from 3 s."""
    history = History(0.2)
    history.last = 4.0
    spells = [(0.2, 0, 0.0, True), (2.0, 2, 1.0, True), (3.0, 0, 0.0, False)]
    history.spells["$dock$"] = [Spell(*each) for each in spells]
    return dataclasses.replace(boats.network, zones={"$dock$": DOCK}), history


@pytest.mark.parametrize(
    ("scenario", "titles"),
    [
        ("boats", ["Tracks", "Lives", "Number of tracks", "Speed", "Sensors"]),
        ("mirror", ["Track", "Lives", "Long half-axis of the 95 % ellipse", "Speed", "Sensors"]),
        (
            "drone",
            ["Track", "Lives", "Long half-axis of the 95 % ellipse", "Speed", "Height", "Sensors"],
        ),
    ],
)
def test_the_panels_suit_the_run(tmp_path, pages, scenario, titles):
    simulation = simulate(scenario)
    network, scans = simulation.network, simulation.scans[:120]
    table = EstimateTable.of(CentralFilter(network).run(scans))
    write_overview(tmp_path / "a.png", table, network, scans, History(network.period))
    assert titles_of(pages[0]) == titles
    assert not flaws_of(pages[0])


def test_several_tracks_in_3d_each_have_their_height(tmp_path, pages):
    network, table = dataclasses.replace(simulate("drone").network, targets="many"), walkers(3)
    table.position[:, 2] = 10 * table.track
    write_overview(tmp_path / "a.png", table, network, [], History(0.2))
    heights = panel(pages[0], "Height")
    assert [each.vertices[0, 1] for each in heights.collections[0].get_paths()] == [10, 20, 30]
    assert heights.get_ylim()[0] < 10 < 30 < heights.get_ylim()[1]


def test_a_life_shows_each_status_and_the_map_no_path_while_it_is_lost(tmp_path, pages, boats):
    table = walkers(1)
    table.status[5:8], table.status[8:15] = "coasting", "lost"
    history = History(0.2)
    history.events.append(Event(4.2, "merged", 1, "", ""))
    write_overview(tmp_path / "a.png", table, boats.network, [], history)
    lives = panel(pages[0], "Lives")
    assert legend_of(lives) == ["confirmed", "coasting", "lost", "merged"]
    bars = np.vstack([bars_of(each) for each in lives.collections])
    assert np.allclose(bars, [(0.2, 1.2), (3.2, 4.2), (1.2, 1.8), (1.8, 3.2)])
    stacked = [each.get_data().values for each in panel(pages[0], "Number").patches]
    assert np.allclose(stacked[0], table.status == "confirmed")
    assert np.allclose(stacked[-1], 1)

    table.status[5:8] = "confirmed"
    write_overview(tmp_path / "a.png", table, boats.network, [], History(0.2))
    path = panel(pages[1], "Tracks").collections[0].get_paths()[0].vertices
    assert np.isnan(path[:, 0]).tolist() == [False] * 8 + [True] + [False] * 5


def test_a_zone_shows_when_it_was_occupied_and_when_blind(tmp_path, pages, boats):
    network, history = docked(boats)
    write_overview(tmp_path / "a.png", walkers(2), network, [], history)
    zones = panel(pages[0], "Zones")
    tops, edges, bottom = zones.patches[0].get_data()
    assert np.allclose(edges, (0.2, 2, 3, 4.2))
    assert (tops < bottom).tolist() == [False, True, False]
    assert np.allclose(bars_of(zones.collections[0]), [(3, 4.2)])
    assert [each.text for each in zones.artists[0].placed] == ["2"]
    assert zones.get_yticklabels()[0].get_text() == r"\$dock\$"
    assert not flaws_of(pages[0])


def test_long_names_leave_room_for_the_charts(tmp_path, pages, boats):
    network, history = docked(boats)
    names = {"label": np.array("$W" * 30, object), "class_name": np.array("W" * 60, object)}
    table = dataclasses.replace(walkers(12, first_id=4_000_000_000), **names)
    write_overview(tmp_path / "a.png", table, network, [], history)
    assert panel(pages[0], "Lives").bbox.width / pages[0].dpi > 4.5
    assert not flaws_of(pages[0])


def test_the_animation_fills_an_occupied_zone_and_hatches_a_blind_one(tmp_path, boats):
    network, history = docked(boats)
    scans = [Scan.of(t, "west", range=[], bearing=[]) for t in (0.2, 4.0)]
    write_animation(tmp_path / "a.gif", EstimateTable.of([]), None, network, scans, history=history)
    yellow, grey = [], []
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 20
        for frame in (0, 10, 19):
            gif.seek(frame)
            red, _, blue = np.asarray(gif.convert("RGB"), int).T
            yellow.append(np.sum(red - blue > 40))
            grey.append(np.sum((red == blue) & (red < 200)))
    assert yellow[1] > 5000 + max(yellow[0], yellow[2])
    assert grey[2] > grey[0] + 500


def test_a_sensor_that_falls_silent_leaves_a_gap(tmp_path, pages, boats):
    scans = [each for each in boats.scans if each.sensor != "east" or not 10 < each.t < 15]
    write_overview(tmp_path / "a.png", walkers(2), boats.network, scans, History(0.2))
    sensors = panel(pages[0], "Sensors")
    row = [each.get_text() for each in sensors.get_yticklabels()].index("east")
    bars = [x.vertices for x in sensors.collections[0].get_paths()]
    first, second = (each[:, 0] for each in bars if abs(each[0, 1] - row) < 0.5)
    assert (first.max(), second.min()) == pytest.approx((10, 15), abs=0.5)


def test_a_moving_sensor_is_drawn_with_its_path_or_else_named_as_missing(tmp_path, pages):
    harbour = simulate("harbour")
    name, sensor = next(iter(harbour.network.sensors.items()))
    sensors = harbour.network.sensors | {name: dataclasses.replace(sensor, position=None)}
    network, table = dataclasses.replace(harbour.network, sensors=sensors), walkers(1)
    own = [each for each in harbour.scans if each.sensor == name]
    scans = [dataclasses.replace(each, position=np.array([each.t, 7, 0])) for each in own]
    write_overview(tmp_path / "a.png", table, network, scans, History(0.2))
    write_report(tmp_path / "b.png", table, harbour.truth, network, scans)
    write_report(tmp_path / "c.png", table, harbour.truth, network)
    for page in pages[:2]:
        assert "sensor's path" in legend_of(panel(page, "Track"))
        assert [x.label.place for x in placed_on(page) if x.text == name] == [(scans[-1].t, 7)]
    assert name not in names_on(pages[2])
    assert [name in panel(page, "Track").get_title("right") for page in pages] == [0, 0, 1]
    assert not flaws_of(pages[2])


def test_a_sensor_whose_rows_repeat_one_pose_counts_as_fixed(boats):
    still = [Scan(t, "west", (), np.empty((0, 0)), np.array([3.0, 4, 0])) for t in range(5)]
    turning = [dataclasses.replace(x, rotation=rotation_matrix(yaw=x.t)) for x in still]
    assert sensor_paths(boats.network, still)["west"].tolist() == [[3, 4]]
    assert len(sensor_paths(boats.network, turning)["west"]) > 1


def test_a_detection_is_drawn_where_it_gives_a_place_by_itself(boats):
    pose = {"position": np.array([1.0, 2, 5]), "rotation": rotation_matrix(yaw=np.pi / 2)}
    readings = [
        {"range": 10, "bearing": 0},
        {"bearing": -np.pi / 2, "elevation": -np.pi / 4},
        {"bearing": 0, "elevation": 0.3},  # It never meets the ground.
        {"bearing": 0},
        {"range": 3},
    ]
    scans = [dataclasses.replace(Scan.of(0, "west", **each), **pose) for each in readings]
    assert np.allclose(sorted(detections_of(boats.network, scans).tolist()), [(1, 12), (6, 2)])


def test_a_zone_is_on_the_map_with_its_name_inside_it(tmp_path, pages, boats):
    corners = ((300, 0), (400, 0), (400, 20), (320, 20), (320, 100), (300, 100))  # an L, far out
    network = dataclasses.replace(boats.network, zones={"quay": Zone(polygon=corners)})
    write_overview(tmp_path / "a.png", walkers(2), network, [], History(0.2))
    assert panel(pages[0], "Tracks").get_xlim()[1] > 400
    place = next(each.label.place for each in placed_on(pages[0]) if each.text == "quay")
    assert Path(corners).contains_point(place)
