from dataclasses import astuple, replace

import numpy as np
import pytest

pytest.importorskip("rosbags")

from kmef_ros.config.network_file import load_network_file
from kmef_ros.drivers.returns.occupancy_map import read_map
from kmef_ros.errors import InputError
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.sim.raw.rays import clearance
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import simulate
from kmef_ros.sim.scenarios.warehouse import FORKLIFT, LIDARS, PLAN, warehouse, workers


@pytest.fixture(scope="module")
def short():
    return warehouse(np.random.default_rng(0), 3.0)


def test_everyone_gets_about_and_nobody_walks_through_anything():
    bodies = workers(np.random.default_rng(1), 30.0)
    forklift = bodies.pop(FORKLIFT)
    people = np.array([each.place for each in bodies.values()])
    boxes = [forklift.box(t) for t in forklift.t]
    apart = np.abs(people[:, None] - people)[np.triu_indices(len(people), 1)]
    assert 0.5 < apart.min() < 1.2
    assert 0.2 < min(map(np.min, map(clearance, people.T, boxes))) < 1
    assert clearance(people, PLAN).min() > 0.25
    assert clearance(np.array([box.corners for box in boxes]) @ [1, 1j], PLAN).min() > 0.25
    steps = np.abs(np.diff([*people, forklift.place]))
    assert (steps.sum(axis=1) > 5).all()
    assert (steps < 0.005).any(axis=1).sum() > 3


def test_the_lidars_report_the_targets_and_with_no_background_the_room_too(short):
    def on_a_target(scans):
        found = []
        for scan in [each for each in scans if each.sensor in LIDARS]:
            x, y, yaw = LIDARS[scan.sensor]
            true = np.array([each.position_at(scan.t)[:2] for each in short.truths.values()])
            points = x + 1j * y + scan.values[:, 0] * np.exp(1j * (yaw + scan.values[:, 1]))
            found += list(np.abs(points[:, None] - true @ [1, 1j]).min(axis=1) < 1.5)
        assert len(found) > 100
        return np.mean(found)

    assert on_a_target(short.scans) > 0.95
    assert on_a_target(short.raw.with_background(None).scans(short.network)) < 0.5
    assert {x for s in short.scans for x in s.classes or ()} == {"person", "forklift"}
    assert {x for s in short.scans for x in s.labels or ()} == {"tag_1", "tag_2"}


def test_the_saved_bag_gives_the_same_scans_and_the_map_the_same_room(short, tmp_path):
    paths = save_simulation(short, tmp_path)
    file = load_network_file(paths.network)
    assert file.network == short.network
    for got, scan in zip(read_recording(paths.measurements, file), short.scans, strict=True):
        np.testing.assert_equal(astuple(got), astuple(scan))
    assert read_truths(paths.truth).keys() == short.truths.keys()
    assert ",forklift,2.4,1.1\n" in paths.truth.read_text()
    grid = read_map(tmp_path / "map.yaml")
    rows, columns = np.indices(grid.is_free.shape)[:, ::7, ::7]
    places = complex(*grid.origin[:2]) + grid.resolution * (columns + 0.5 + 1j * (rows + 0.5))
    assert (grid.is_free[rows, columns] == (clearance(places, PLAN) > 0)).all()


def test_a_bag_is_replaced_only_while_it_is_as_it_was_saved(short, tmp_path):
    brief = replace(short, raw=replace(short.raw, messages=short.raw.messages[:20]))
    for simulation in (brief, simulate("mirror"), brief, simulate("mirror"), brief):
        save_simulation(simulation, tmp_path)
    for name in ("metadata.yaml", "mine.txt"):
        folder = save_simulation(brief, tmp_path / name).measurements
        (folder / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name}: exists, and is not as kmef wrote it"):
            save_simulation(brief, folder.parent)
        assert (folder / "bag.mcap").exists()
