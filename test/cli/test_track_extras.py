"""`kmef track --events`, `--plot` and `--animate`."""

import csv
import shutil
from collections import Counter
from math import atan2, hypot
from pathlib import Path

import pytest
from PIL import Image
from support.small_blocks import use_small_blocks

from kmef_ros.recordings.tables.estimates import read_estimates

NETWORK = """\
period: 0.5
targets: many
zones:
  "=gate $1$": {polygon: [[8, 5], [12, 5], [12, 15], [8, 15]]}
  shed: {polygon: [[30, 0], [35, 0], [35, 5]], ignore: true}
defaults: {noise_std: {range: 0.1, bearing: 0.005}}
sensors:
  west: {position: [0, 0]}
  east: {position: [20, 0]}
"""
TRACK = "track net.yaml run/m.csv -o e.csv"


@pytest.fixture(autouse=True)
def site(tmp_path):
    """A walker is in the gate from 8 to 12 s. No scan comes between 20 and 29 s."""
    (tmp_path / "net.yaml").write_text(NETWORK)
    rows = [
        f"{t},{name},{hypot(t - x, 10):.3f},{atan2(10, t - x):.4f}"
        for t in (k / 2 for k in range(1, 61))
        for name, x in (("west", 0), ("east", 20))
        if not 20 < t < 29
    ]
    (tmp_path / "run").mkdir()
    (tmp_path / "run/m.csv").write_text("\n".join(["t,sensor,range,bearing", *rows]))


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("flags", ["", "--centralized", "--smooth", "--node east"])
def test_the_events_say_what_happened_when_and_why(kmef, flags):
    said = kmef(f"{TRACK} --events events.csv {flags}")
    rows = rows_of("events.csv")
    assert list(rows[0]) == ["t", "event", "track", "zone", "cause"]
    assert [row["event"] for row in rows[:4]] == ["confirmed", "entered", "left", "coasting"]
    assert [float(row["t"]) for row in rows[1:3]] == pytest.approx([8, 12.5], abs=1)
    assert [row["zone"] for row in rows[:3]] == ["", "'=gate $1$", "'=gate $1$"]
    assert all(row["cause"] for row in rows)
    assert {int(row["track"]) for row in rows} == set(read_estimates("e.csv").track)
    assert f"{len(rows)} events" in said
    assert ("before smoothing" in said) == (flags == "--smooth")
    zones = next(line for line in said.splitlines() if line.startswith("Zones"))
    occupied, blind = (float(each.split()[-1]) for each in zones.split(" %")[:2])
    assert 12 < occupied < 20
    assert 20 < blind < 30
    assert "shed" not in zones


def test_the_time_in_which_nodes_on_poor_links_find_each_other_is_no_blind_spell(kmef):
    Path("run/m.csv").write_text("\n".join(Path("run/m.csv").read_text().splitlines()[:61]))
    said = kmef(f"{TRACK} --delay 0.2")
    assert "% occupied" in said
    assert "blind" not in said


def test_with_all_nodes_each_nodes_events_are_named_in_a_last_column(kmef):
    said = kmef(f"{TRACK} --all-nodes --events events.csv")
    rows = rows_of("events.csv")
    assert list(rows[0]) == ["t", "event", "track", "zone", "cause", "node"]
    assert Counter(row["node"] for row in rows) == dict.fromkeys(("west", "east"), len(rows) / 2)
    times = [float(row["t"]) for row in rows]
    assert times == sorted(times)
    assert f'{len(rows) // 2} events on "west"' in said


@pytest.mark.parametrize(
    ("flags", "note"),
    [
        ("--all-nodes", "node west"),
        ("--centralized", "central filter"),
        ("--smooth", "smoothed"),
        ("--node east --clock east=1000 --clock west=1000", "node east"),
    ],
)
def test_the_plot_needs_no_truth_and_changes_no_estimate(kmef, flags, note):
    kmef(f"{TRACK} {flags}")
    plain = Path("e.csv").read_bytes()
    assert "Picture: new/p.svg" in kmef(f"{TRACK} {flags} --plot new/p.svg")
    assert Path("e.csv").read_bytes() == plain
    page = Path("new/p.svg").read_text(encoding="utf-8")
    for text in (note, "29.5 s", "<!-- Lives -->", "<!-- Zones -->", "blind", "ignored zone"):
        assert text in page


def test_the_animation_has_a_frame_for_each_step_with_a_track_or_without(kmef):
    assert "Animation: a.gif" in kmef(f"{TRACK} --all-nodes --animate a.gif")
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 60


def test_a_run_with_no_track_still_has_its_events_and_its_pictures(kmef):
    Path("run/m.csv").write_text("t,sensor,range,bearing\n1,west,5,1\n2,west,,\n")
    Path("events.csv").write_text("from an earlier run")
    said = kmef(f"{TRACK} --events events.csv --plot p.svg --animate a.gif", 1)
    assert "no track started" in said
    assert not Path("e.csv").exists()
    assert Path("events.csv").read_text() == "t,event,track,zone,cause\n"
    assert all(each in Path("p.svg").read_text("utf-8") for each in ("0 tracks", "detection"))
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        (f"{TRACK} --plot p.bmp", "must end in one of"),
        (f"{TRACK} --animate a.mp4", "must end in .gif"),
        (f"{TRACK} --events run", "is a folder"),
        (f"{TRACK} --plot net.yaml/p.png", "is not a folder"),
        (f"{TRACK} --events run/m.csv", "is also an input"),
        (f"{TRACK} --events net.yaml", "is also an input"),
        (f"{TRACK} --plot link.png", "is also an input"),
        (f"{TRACK} --events run/../e.csv", "is named for both -o and --events"),
        ("track net.yaml run -o e.csv --events run/m.csv", "is also an input"),
        ("track net.yaml run -o run/m.csv", "is also an input"),
        ("evaluate run/m.csv run/m.csv --plot link.png", "is also an input"),
    ],
)
def test_a_bad_output_is_refused_before_anything_is_written(kmef, line, problem):
    Path("link.png").symlink_to("run/m.csv")
    before = Path("run/m.csv").read_bytes()
    assert problem in kmef(line, 2)
    assert not Path("e.csv").exists()
    assert Path("run/m.csv").read_bytes() == before


def test_a_background_map_is_an_input_too(kmef):
    Image.new("L", (40, 40), 254).save("map.png")
    shutil.copy("map.png", "copy.png")
    Path("map.yaml").write_text(
        "{image: map.png, resolution: 1, origin: [0,0,0], free_thresh: 0.2}"
    )
    Path("net.yaml").write_text(
        NETWORK.replace("[0, 0]}", "[0, 0], input: {background: map.yaml}}")
    )
    assert "map.png: is also an input" in kmef(f"{TRACK} --plot map.png", 2)
    assert Path("map.png").read_bytes() == Path("copy.png").read_bytes()


def test_results_may_be_written_again_beside_the_recording(kmef):
    results = []
    for _ in range(2):
        kmef("track net.yaml run -o run/e.csv --events run/events.csv")
        results.append([Path(f"run/{each}.csv").read_text() for each in ("e", "events")])
    assert results[0] == results[1]


@pytest.mark.parametrize("flags", ["--centralized", "--all-nodes --clock west=2 --delay 0.2"])
def test_a_long_run_is_written_and_summed_up_like_a_short_one(kmef, monkeypatch, flags):
    def outputs():
        said = kmef(f"{TRACK} --events events.csv {flags}")
        return said, Path("e.csv").read_text(), Path("events.csv").read_text()

    whole = outputs()
    use_small_blocks(monkeypatch, 40)
    assert outputs() == whole


def test_a_bad_last_row_is_refused_before_any_tracking(kmef, monkeypatch):
    use_small_blocks(monkeypatch)
    monkeypatch.setattr("kmef_ros.cli.track.SimulatedNetwork", None)
    with open("run/m.csv", "a") as file:
        file.write("\n31,west,far,0\n")
    assert 'm.csv:88: column "range"' in kmef(f"{TRACK} --events events.csv", 2)
    assert sorted(each.name for each in Path().iterdir()) == ["net.yaml", "run"]


def test_running_out_of_memory_is_one_line(kmef, monkeypatch):
    monkeypatch.setattr("kmef_ros.cli.track.write_estimates", lambda *_: bytearray(2**62))
    said = kmef(f"{TRACK} --centralized", 1)
    assert said.startswith("kmef: out of memory") and said.count("\n") == 1
