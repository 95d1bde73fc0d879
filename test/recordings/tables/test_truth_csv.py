import numpy as np
import pytest
from support.files import refusal, saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.tables.truth_csv import read_truth, read_truths, write_truth, write_truths
from kmef_ros.recordings.truth import Truth


@pytest.mark.parametrize("has_velocity", [False, True])
def test_written_truth_reads_back_the_same(tmp_path, has_velocity):
    values = np.random.default_rng(0).normal(size=(5, 6))
    write_truth(
        tmp_path / "t.csv",
        Truth(np.arange(5) / 3, values[:, :3], values[:, 3:] if has_velocity else None),
    )
    truth = read_truth(tmp_path / "t.csv")
    assert np.array_equal(truth.t, np.arange(5) / 3)
    assert np.array_equal(truth.position, values[:, :3])
    assert np.array_equal(truth.velocity, values[:, 3:] if has_velocity else None)


def test_rows_are_sorted_repeats_averaged_and_gaps_skipped(tmp_path):
    text = "Time;X (cm);Y (cm)\n2;100;50\n0;0;0\n1;;\n2;300;50,0\n"
    truth = read_truth(saved(tmp_path / "t.csv", text), height=1.5)
    assert truth.t.tolist() == [0, 2]
    assert truth.position.tolist() == [[0, 0, 1.5], [2, 0.5, 1.5]]


def test_truth_without_two_positions_is_refused(tmp_path):
    assert 'no column "y"' in refusal(read_truth, saved(tmp_path / "t.csv", "t,x\n1,2\n2,3"))
    assert "two or more times" in refusal(read_truth, saved(tmp_path / "t.csv", "t,x,y\n1,2,3"))


def test_each_target_has_its_own_path_and_visibility(tmp_path):
    text = "t,target,x,y,visible\n0,b,1,2,1\n0,a,3,4,FALSE\n1,a,5,6,\n2,a,7,8,0\n"
    truths = read_truths(saved(tmp_path / "t.csv", text), 0.5)
    assert truths["a"].position.tolist() == [[3, 4, 0.5], [5, 6, 0.5], [7, 8, 0.5]]
    assert truths["a"].visible.tolist() == [False, True, False]
    assert truths["b"].t.tolist() == [0]
    write_truths(tmp_path / "again.csv", truths)
    for name, again in read_truths(tmp_path / "again.csv").items():
        assert np.array_equal(again.position, truths[name].position)
        assert np.array_equal(again.visible, truths[name].visible)


def test_several_targets_are_never_averaged_into_one(tmp_path):
    path = saved(tmp_path / "t.csv", "t,target,x,y\n0,a,1,2\n1,a,1,2\n1,b,3,4\n")
    assert "several targets (a, b)" in refusal(read_truth, path)
    saved(path, "t,target,x,y\n0,a,1,2\n1,a,1,2\n1,,3,4\n")
    assert ":4: no target is named" in refusal(read_truths, path)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("%time,field.pose.position.x,field.pose.position.y,pos_z\n0,1,2,3\n1,4,5,6\n", ""),
        ("t,north,east,down\n0,2,1,-3\n1,5,4,-6\n", ""),
        ("t,north,east,down\n0,2,1,-3\n1,5,4,-6\n", "axes: ned"),
        ("t,x,y,z\n0,2,1,-3\n1,5,4,-6\n", "axes: ned"),
        ("t,x,y,z\n0,1000,3000,-2000\n1,4000,6000,-5000\n", "axes: eus, units: {length: mm}"),
        ("# time x y z qx qy qz qw\n0 1 2 3 0 0 0 1\n1 4 5 6 0 0 1 0\n", ""),
        ("0 1 2 3 0 0 0 1\n1 4 5 6 0 0 1 0\n", ""),
        (
            "7,5,1,2,3\n8,5,0,0,0\n7,6,4,5,6\n",
            "header: [id, t, x, y, z], where: {id: 7}, stamp_offset: -5",
        ),
    ],
)
def test_every_layout_of_the_truth_gives_the_same_path(tmp_path, text, settings):
    network = f"period: 1\nsensors: {{a: {{noise_std: {{range: 1}}}}}}\ntruth: {{{settings}}}"
    file = load_network_file(saved(tmp_path / "n.yaml", network))
    truth = read_truth(saved(tmp_path / "t.csv", text), network_file=file)
    assert (truth.t.tolist(), truth.position.tolist()) == ([0, 1], [[1, 2, 3], [4, 5, 6]])


def test_a_column_that_may_tell_averaged_rows_apart_is_named(tmp_path, caplog):
    read_truth(saved(tmp_path / "t.csv", "t,x,y,body\n0,1,2,a\n0,5,5,b\n1,1,2,a\n1,5,5,b\n"))
    assert "not used: column body" in caplog.text


def test_a_stray_stamp_does_not_stretch_the_truth(tmp_path, caplog):
    text = "t,x,y\n0,9,9\n1700000000,1,2\n1700000001,1,2\n"
    assert read_truth(saved(tmp_path / "t.csv", text)).t[0] == 1.7e9
    assert "1 stamped 0" in caplog.text
