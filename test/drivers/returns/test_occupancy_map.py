"""A Nav2 map as the background."""

import numpy as np
import pytest
from PIL import Image
from support.rooms import laser, person, shows_only, sweep

from kmef_ros.api import InputError
from kmef_ros.drivers.returns.occupancy_map import read_map
from kmef_ros.sim.raw.nav2_map import write_map
from kmef_ros.sim.raw.rays import Box

PLAN = [Box(0, 6, 20, 0.2), Box(0, -6, 20, 0.2), Box(10, 0, 0.2, 12), Box(4, 3, 2, 1)]
GOOD = "image: map.png\nresolution: 5e-1\norigin: [1, 2, 0]\nfree_thresh: 0.25\nnegate: 0\n"


def saved(folder, text=GOOD, pixels=((254, 205), (0, 254))):
    Image.fromarray(np.array(pixels, np.uint8)).save(folder / "map.png")
    (folder / "map.yaml").write_text(text)
    return folder / "map.yaml"


@pytest.mark.parametrize("pose", [None, (-3.0, 1.0, 0.4)])
def test_someone_who_never_moves_is_found_in_the_first_scan(tmp_path, pose):
    write_map(tmp_path / "map.yaml", PLAN)
    rig, rng = laser(tmp_path, "background: map.yaml", pose is not None), np.random.default_rng(0)
    assert shows_only(sweep(rig, 1.0, [person(3, -2)], rng, pose, walls=PLAN), 3 - 2j)


def test_the_origin_places_and_turns_the_map(tmp_path):
    write_map(tmp_path / "map.yaml", PLAN)
    text = (tmp_path / "map.yaml").read_text()
    (tmp_path / "map.yaml").write_text(text.replace("[-10, -6.1, 0]", "[6.1, -10, 1.5707963]"))
    turned = [Box(-each.y, each.x, each.width, each.length) for each in PLAN]
    rig, rng = laser(tmp_path, "background: map.yaml"), np.random.default_rng(0)
    assert shows_only(sweep(rig, 1.0, [person(3, -2)], rng, walls=turned), 3 - 2j)


@pytest.mark.parametrize(
    ("old", "new"), [("[-10, -6.1, 0]", "[500, 500, 0]"), ("negate: 0", "negate: 1"), ("", "")]
)
def test_a_map_that_the_sensor_is_not_in_is_named(tmp_path, old, new):
    write_map(tmp_path / "map.yaml", PLAN)
    (tmp_path / "map.yaml").write_text((tmp_path / "map.yaml").read_text().replace(old, new))
    rig = laser(tmp_path, "background: map.yaml")
    sweep(rig, 1.0, [], np.random.default_rng(0), walls=PLAN)
    assert ["map.yaml" in each for each in rig.feed.problems()] == [True] * bool(old)


def test_the_top_row_is_the_furthest_and_what_was_never_seen_is_not_free(tmp_path):
    assert read_map(saved(tmp_path)).is_free.tolist() == [[False, True], [True, False]]
    negated = saved(tmp_path, GOOD.replace("negate: 0", "negate: 1"))
    assert read_map(negated).is_free.tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("5e-1", "fine", "`resolution` must be the metres across a pixel, not fine"),
        ("[1, 2, 0]", "[1, 2]", "`origin` must be"),
        ("free_thresh: 0.25", "", "`free_thresh` must be between 0 and 1, and is missing"),
        ("0.25", "0", "no free space"),
        ("map.png", "other.png", "cannot read its image .*other.png: No such file"),
        ("map.png", "map.yaml", "cannot read its image .*damaged"),
        ("negate: 0", "mode: binary", "`mode` must be"),
        ("image:", "- [", "is not a Nav2 map"),
    ],
)
def test_a_bad_map_gets_one_line_that_names_it_and_the_sensor(tmp_path, old, new, said):
    saved(tmp_path, GOOD.replace(old, new))
    with pytest.raises(InputError, match=f'network.yaml:\\d+: sensor "s".*map.yaml: .*{said}') as e:
        laser(tmp_path, "background: map.yaml")
    assert "\n" not in str(e.value)


def test_a_misspelt_learn_is_told_its_choices(tmp_path):
    with pytest.raises(InputError, match=r"lern: cannot read it.*give `learn`, or a Nav2 map"):
        laser(tmp_path, "background: lern")
