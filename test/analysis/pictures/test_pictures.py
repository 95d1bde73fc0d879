import dataclasses

import numpy as np
import pytest
from PIL import Image
from support.files import refusal, saved
from support.pictures import names_on, pixels_of
from support.several import perfect_rows

from kmef_ros.analysis.pictures.animation import write_animation
from kmef_ros.analysis.pictures.report import write_report
from kmef_ros.analysis.pictures.style import ESTIMATE, RIVAL, TRACKS
from kmef_ros.analysis.pictures.tracks_report import write_tracks_report
from kmef_ros.analysis.pictures.trails import name_of
from kmef_ros.recordings.tables.estimates import EstimateTable, read_estimates
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter


def tracked(scenario, scans=None):
    simulation = simulate(scenario)
    scans = simulation.scans[:scans]
    table = EstimateTable.of(CentralFilter(simulation.network).run(scans))
    return table, simulation.truth, simulation.network, scans


def test_the_report_shows_rival_peaks_and_height_only_where_there_are_any(tmp_path):
    pages = {}
    for scenario in ("mirror", "drone"):
        write_report(tmp_path / "r.svg", *tracked(scenario))
        pages[scenario] = (tmp_path / "r.svg").read_text(encoding="utf-8")
        for panel in ("Track", "Position error", "Consistency", "Sensor errors"):
            assert f"<!-- {panel} -->" in pages[scenario]
    assert ["rival peaks" in page for page in pages.values()] == [True, False]
    assert ["<!-- Height -->" in page for page in pages.values()] == [False, True]


@pytest.mark.filterwarnings("error::UserWarning")
def test_names_are_drawn_as_text_and_never_as_formulas(tmp_path):
    table, truth, network, scans = tracked("harbour", 30)
    names = dict(zip(network.sensors, [r"$\oops{$", "北", "_a", "%s", "x" * 100], strict=True))
    network = dataclasses.replace(
        network, sensors={names[old]: sensor for old, sensor in network.sensors.items()}
    )
    scans = [dataclasses.replace(scan, sensor=names[scan.sensor]) for scan in scans]
    write_report(tmp_path / "r.png", table, truth, network, scans, title="$^$")
    assert pixels_of(Image.open(tmp_path / "r.png"), ESTIMATE) > 100


def test_one_bare_position_is_enough_for_a_report(tmp_path):
    table = read_estimates(saved(tmp_path / "e.csv", "t,x,y\n1,2,3"))
    write_report(tmp_path / "r.png", table, simulate("harbour").truth)
    assert Image.open(tmp_path / "r.png").width > 1000


def test_the_animation_has_a_frame_for_each_step_and_shows_both_peaks(tmp_path):
    table, *rest = tracked("mirror", 16)
    write_animation(tmp_path / "a.gif", table, *rest)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == len(table)
        gif.seek(len(table) - 1)
        assert pixels_of(gif, RIVAL) > 100
    assert "must end in .gif" in refusal(write_animation, tmp_path / "a.mp4", table, *rest)


def test_unscored_steps_and_a_sensors_path_are_in_the_legends_only_if_there_are_any(tmp_path):
    table, truth, network, scans = tracked("harbour", 150)
    moved = [dataclasses.replace(each, position=np.array([each.t, 0, 0])) for each in scans]
    write_report(tmp_path / "a.svg", table, truth, network, scans)
    write_report(tmp_path / "b.svg", table, truth, network, moved, measured_at=table.t)
    pages = [(tmp_path / name).read_text(encoding="utf-8") for name in ("a.svg", "b.svg")]
    for label in ("not scored", "s path"):
        assert [label in page for page in pages] == [False, True]


def test_each_track_has_its_own_colour_and_name_and_the_views_are_drawn(tmp_path, pages):
    boats = simulate("boats")
    table = EstimateTable.of(perfect_rows(boats))
    scene = boats.truths, boats.network, boats.scans
    write_tracks_report(tmp_path / "r.svg", table, *scene)
    page = (tmp_path / "r.svg").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("<!-- pilot -->", "field of view", "IDF1 1.00", *TRACKS[:4])
    )
    assert {"3", "3 pilot"} <= {*names_on(pages[0])}
    write_animation(tmp_path / "a.gif", table[(table.t > 4) & (table.t < 7)], *scene)
    with Image.open(tmp_path / "a.gif") as gif:
        gif.seek(gif.n_frames - 1)
        assert [pixels_of(gif, colour) > 30 for colour in TRACKS[:5]] == [True] * 4 + [False]


def test_boxes_classes_and_zones_are_drawn_only_where_there_are_any(tmp_path, pages):
    boats = simulate("boats")
    plain = [row for row in perfect_rows(boats) if 4 < row.t < 5]
    boxed = [row._replace(class_name="tug", length=20.0, width=8.0, heading=1.0) for row in plain]
    texts, pixels = [], []
    reef = {"reef": Zone(polygon=((0, 0), (30, 0), (0, 30)), ignore=True)}
    for rows, zones in ((plain, {}), (boxed, reef)):
        scene = (
            EstimateTable.of(rows),
            boats.truths,
            dataclasses.replace(boats.network, zones=zones),
        )
        write_tracks_report(tmp_path / "r.svg", *scene)
        texts.append((tmp_path / "r.svg").read_text(encoding="utf-8"))
        write_animation(tmp_path / "a.gif", *scene)
        with Image.open(tmp_path / "a.gif") as gif:
            pixels.append(pixels_of(gif, TRACKS[1]))
    for text in ("last box", "ignored zone"):
        assert [text in each for each in texts] == [False, True]
    assert ["reef" in names_on(page) for page in pages] == [False, True]
    assert name_of(EstimateTable.of(boxed), 0) == f"1 {boxed[0].label} (tug)"
    assert pixels[1] > pixels[0] + 100
