"""Many tracks stay apart: by their labels and by their looks."""

import dataclasses
import itertools

import numpy as np
import pytest
from PIL import Image
from support.pictures import flaws_of, names_on, panel, placed_on, walkers

from kmef_ros.analysis.history import History
from kmef_ros.analysis.pictures import style, track_map
from kmef_ros.analysis.pictures.animation import write_animation
from kmef_ros.analysis.pictures.labels import Label
from kmef_ros.analysis.pictures.lettering import Lettering
from kmef_ros.analysis.pictures.looks import LOOKS, rows_by_track, track_looks
from kmef_ros.analysis.pictures.overview import write_overview
from kmef_ros.analysis.pictures.tracks_report import write_tracks_report
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.scenarios import simulate


@pytest.fixture(scope="module")
def network():
    """With zones on top of each other, and on a sensor."""
    square = np.array([(-9, -9), (9, -9), (9, 9), (-9, 9)])
    places = {"berth": (0, 0), "a second berth": (1, 0), "pier head": (0, 62)}
    zones = {x: Zone(polygon=tuple(map(tuple, (square + at).tolist()))) for x, at in places.items()}
    return dataclasses.replace(simulate("boats").network, zones=zones)


def truths_of(table):
    return {f"t{x}": Truth(table.t[y], table.position[y]) for x, y in rows_by_track(table).items()}


@pytest.mark.parametrize(("count", "first_id"), [(15, 1), (30, 4_000_000_000), (90, 1)])
def test_no_text_overlaps_another_or_leaves_the_page(tmp_path, pages, network, count, first_id):
    table = walkers(count, starts=30, spread=25, first_id=first_id)
    write_overview(tmp_path / "a.png", table, network, [], History(0.2), "x" * 60, "node west")
    write_tracks_report(tmp_path / "b.png", table, truths_of(table), network)
    assert len(pages) == 2
    for page in pages:
        assert not flaws_of(page)
        names = set(names_on(page))
        assert names >= {*network.sensors, *network.zones}
        assert len(names & set(map(str, table.track))) >= 0.6 * count


def test_a_label_inks_only_its_own_box_and_has_a_line_if_it_had_to_move():
    with style.new_figure(3, 3) as page:
        axes = page.add_subplot(xlim=(0, 1), ylim=(0, 1))
        axes.set_axis_off()
        texts = ["Süd (gy)", style.literal("$a_1$"), "pier", "7", " ", "12", "345", "far"]
        track_map.add_labels(axes, [Label(each, (0.5, 0.5), "#ff0000") for each in texts])
        track_map.add_labels(axes, [Label("off the map", (2, 2), "#ff0000")])
        page.canvas.draw()
        is_inked = np.asarray(page.canvas.buffer_rgba())[::-1, :, 1] < 20
    assert names_on(page) == texts
    assert [placed_on(page)[x].spot.is_far for x in (0, -1)] == [False, True]
    for each in placed_on(page):
        left, bottom, right, top = np.round(each.spot.box * page.dpi / 72).astype(int)
        own = is_inked[bottom - 1 : top + 1, left - 1 : right + 1]
        assert own.any() == bool(each.text.strip())
        own[:] = False
    assert is_inked.sum() < 20  # The lines to the labels are too thin to be fully red.


def test_no_label_overlaps_another_in_any_frame(tmp_path, monkeypatch, network):
    drawn, draw = [], Lettering.draw

    def spy(lettering, renderer):
        draw(lettering, renderer)
        if lettering.get_animated():
            drawn.append(placed_on(lettering.figure))

    monkeypatch.setattr(Lettering, "draw", spy)
    write_animation(tmp_path / "a.gif", walkers(50, steps=6, spread=30), None, network)
    assert len(drawn) == 6
    for placed in drawn:
        assert len(placed) > 35
        for a, b in itertools.combinations([each.spot.box for each in placed], 2):
            assert (a[:2] >= b[2:]).any() or (b[:2] >= a[2:]).any()


def test_tracks_at_one_time_never_share_a_look():
    assert len(set(LOOKS)) == len(LOOKS)
    looks = track_looks(walkers(len(LOOKS), steps=3))
    assert len(set(looks.values())) == len(LOOKS)


def test_looks_are_given_again_but_not_to_a_neighbour_or_a_contemporary():
    table = walkers(700, steps=10, starts=300)
    looks, tracks = track_looks(table), rows_by_track(table)
    twins = [(a, b) for a, b in itertools.combinations(looks, 2) if looks[a] == looks[b]]
    assert twins
    for a, b in ((tracks[a], tracks[b]) for a, b in twins):
        assert not set(table.t[a]) & set(table.t[b])
        assert np.linalg.norm(table.position[a, None] - table.position[b], axis=2).min() > 5


def test_tracks_that_walk_side_by_side_differ_in_colour():
    table = walkers(40)
    table.position[:, 0], table.position[:, 1] = table.t, 100 * (table.track % 8)  # groups of five
    looks = track_looks(table)
    for group in range(8):
        assert len({look.colour for track, look in looks.items() if track % 8 == group}) == 5


def test_tracks_that_take_turns_on_one_target_differ_in_colour():
    table = walkers(30, starts=200)
    plain = track_looks(table)
    kin = {track for track, look in plain.items() if look.colour == plain[1].colour}
    looks = track_looks(table, [kin])
    assert len({looks[each].colour for each in kin}) == len(kin) > 1


def test_an_hour_with_thousands_of_tracks_gives_small_pictures(tmp_path, pages, network):
    table = walkers(2000, steps=50, starts=18_000)
    write_overview(tmp_path / "a.svg", table, network, [], History(0.2))
    assert (tmp_path / "a.svg").stat().st_size < 4e6
    drawn = panel(pages[0], "Tracks").collections
    assert 2000 < sum(len(x.vertices) for each in drawn for x in each.get_paths()) < 70_000
    assert panel(pages[0], "Lives").get_title("left") == "Lives of 2,000 tracks"
    write_animation(tmp_path / "a.gif", table, None, network, history=History(0.2))
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 150
    assert (tmp_path / "a.gif").stat().st_size < 5e6
