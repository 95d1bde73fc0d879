import pytest
from support.files import saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.spellings import warn_of_spellings

NETWORK = """period: 1
targets: many
defaults: {position: [0, 0], noise_std: {range: 1}}
sensors: {a: {}, b: {}}
"""


@pytest.fixture
def labels_of(tmp_path):
    def read(rows, more=""):
        """Each row is `t,sensor,target`."""
        lines = [f"{row},{k + 1}\n" for k, row in enumerate(rows.split())]
        path = saved(tmp_path / "m.csv", "t,sensor,target,range\n" + "".join(lines))
        scans = read_recording(path, load_network_file(saved(tmp_path / "n.yaml", NETWORK + more)))
        return [label for scan in scans for label in scan.labels or [""] * len(scan.values)]

    return read


@pytest.mark.parametrize(
    ("rows", "labels", "warning"),
    [
        ("1,a,NA 2,a,JB", ["NA", "JB"], '"NA" is read as a label'),
        ("1,a,None 2,a,", ["", ""], ""),
        ("1,a,NaN 2,a,JB", ["", "JB"], ""),
        ("1,a,NA 2,a,17", ["", "17"], ""),
        ("1,a,NA 1,a,NA 2,a,JB", ["", "", "JB"], ""),
        ("1,a,NA 2,a,NA", ["", ""], ""),
        ("1,a,#N/A 2,a,JB", ["", "JB"], ""),
    ],
)
def test_na_is_a_label_unless_the_table_uses_it_for_none(labels_of, caplog, rows, labels, warning):
    assert labels_of(rows) == labels
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def test_a_code_of_missing_is_no_label_but_0_is_one(labels_of):
    assert labels_of("1,a,0 2,a,65535", "measurements: {missing: [0, 65535]}") == ["0", ""]


def test_sensors_may_spell_a_number_with_and_without_zeros(labels_of, caplog):
    assert labels_of("1,a,007 2,b,7 3,b,70") == ["007", "007", "70"]
    assert 'taken for one label: "007" and "7"' in caplog.text
    assert labels_of("1,a,007 2,b,7", 'track: {label: "7"}') == ["7", "7"]


def test_a_sensor_that_uses_two_spellings_means_two_targets(labels_of):
    assert labels_of("1,a,07 2,a,7 3,b,7") == ["07", "7", "7"]


def test_in_a_bag_two_spellings_are_only_named(caplog):
    warn_of_spellings("bag", {("a", "07"), ("b", "7")})
    assert 'different labels: "07" and "7"' in caplog.text
