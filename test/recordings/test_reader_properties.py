"""Seeded properties of both readers: a file's form changes nothing, and damage never crashes."""

import csv
import io
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import saved

from kmef_ros.config.network_file import dump_network, load_network_file
from kmef_ros.errors import InputError
from kmef_ros.io.names import topic_name
from kmef_ros.recordings.tables.measurements import read_measurements
from kmef_ros.recordings.tables.truth_csv import read_truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Motion, Prior, Sensor

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

NAMES = ("Süd", "7", "a, b")
NETWORK = Network(
    period=1, sensors=dict.fromkeys(NAMES, Sensor(position=(0, 0), noise_std={"range": 1}))
)
EPOCH = 1_700_000_000

YAML = """\
period: 0.1
motion: {model: coordinated_turn, dimensions: 2}
prior: {position: [0, 0], position_std: [1, 2], extras: {turn_rate: 0.1}}
filter: {kernel: laplace, iterate: true, kernel_options: {}}
consensus: {method: average, matrix: [[0.5, 0.5], [0.5, 0.5]]}
defaults: &d {noise_std: {range: 15 cm}, bias_std: {range: 1}}
sensors:
  a: {<<: *d, position: [1, 2], yaw: 90 deg}
  b:
    pose: {tf: true}
    input: [{topic: /b, type: a/msg/B, fields: {range: {path: data}}, where: {id: [1]}}]
links: [[a, b]]
"""
CSV = 't,sensor,range (mm),x,y,sensor_x,sensor_y,sensor_yaw\n1,7,2,1,2,,,\n2.5,"a, b",3,4,5,6,7,1\n'
SPLINTERS = [
    *"\n\t\0\x07 ,;:\"'[]{}#&*!|>-.é\ud7ff",
    *("1e999", "9" * 400, "nan", "inf", "null", "true", "[]", "{}", "*d", "<<: ", "? ", "0", "-1"),
    *("2024-13-01T00:00:00", "0001-01-01 00:00:00+99", "1,234", "٣"),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("readers") / "file"


def written_time(milliseconds, form):
    since_1970 = EPOCH * 1000 + milliseconds
    if form == "iso":
        start = datetime.fromtimestamp(EPOCH, timezone(timedelta(hours=2)))
        return (start + timedelta(milliseconds=milliseconds)).isoformat()
    return Decimal(since_1970).scaleb({"s": -3, "ms": 0, "ns": 6}[form])


@st.composite
def as_saved(draw, rows, titles):
    """Rows of (milliseconds, name, millimetres, ...) in one of the many forms of the same CSV."""
    delimiter = draw(st.sampled_from(",;\t"))
    mark = draw(st.sampled_from(".,"))
    time_form = draw(st.sampled_from(["s", "ms", "ns", "iso"]))
    unit, power = draw(st.sampled_from([("", -3), ("_m", -3), (" (mm)", 0), (" [cm]", -1)]))
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    pad = draw(st.sampled_from(["", " "]))

    def cell(value):
        # Four decimals, as three could be taken for thousands.
        if isinstance(value, Decimal):
            value = f"{value:.{4 if value % 1 else 0}f}".replace(".", mark)
        return f"{pad}{value}{pad}"

    header = [case(title) for title in ("t", "sensor", *(t + unit for t in titles), "note")]
    body = [
        [written_time(t, time_form), name, *(Decimal(v).scaleb(power) for v in values), "é"]
        for t, name, *values in draw(st.permutations(rows))
    ]
    order = draw(st.permutations(range(len(header))))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    )
    writer.writerows(draw(st.sampled_from([[], [["Run 3", "by the lab"], []]])))
    for row in [header, *body]:
        writer.writerow([cell(row[column]) for column in order])
        writer.writerows([[""] * len(header)] * draw(st.integers(0, 1)))
    return text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def some_rows(columns):
    lengths = [st.integers(-(10**7), 10**7)] * columns
    row = st.tuples(st.integers(0, 10**6), st.sampled_from(NAMES), *lengths)
    return st.lists(row, min_size=2, max_size=6, unique_by=lambda row: row[0]).map(sorted)


@seeded
@given(rows=some_rows(1), data=st.data())
def test_any_form_of_a_measurement_csv_gives_the_same_scans(path, rows, data):
    scans = read_measurements(saved(path, data.draw(as_saved(rows, ["range"]))), NETWORK)
    assert [(scan.t, scan.sensor, scan.values.item()) for scan in scans] == [
        ((EPOCH * 1000 + t) / 1000, name, pytest.approx(mm / 1000, rel=1e-15))
        for t, name, mm in rows
    ]


@seeded
@given(rows=some_rows(2), data=st.data())
def test_any_form_of_a_truth_csv_gives_the_same_path(path, rows, data):
    truth = read_truth(saved(path, data.draw(as_saved(rows, ["x", "y"]))))
    assert truth.t.tolist() == [(EPOCH * 1000 + row[0]) / 1000 for row in rows]
    expected = [mm / 1000 for row in rows for mm in row[2:]]
    assert truth.position[:, :2].ravel() == pytest.approx(expected, rel=1e-15)


finite, spread = st.floats(-1e9, 1e9), st.floats(1e-9, 1e6)
names = st.text("aZ09_-.:#'\"[],=%ü北 ", min_size=1, max_size=6).filter(lambda s: s == s.strip())
sensors = st.builds(
    Sensor,
    position=st.none() | st.tuples(finite, finite) | st.tuples(finite, finite, finite),
    yaw=finite,
    noise_std=st.dictionaries(st.sampled_from(["range", "bearing"]), spread, min_size=1),
)


@seeded
@given(
    names=st.lists(names, min_size=1, max_size=4, unique_by=topic_name),
    sensor=sensors,
    motion=st.builds(Motion, noise_density=spread, height=finite),
    prior=st.none() | st.builds(Prior, position=st.tuples(finite, finite), position_std=spread),
    period=st.floats(1e-4, 1e3),
)
def test_any_network_loads_as_it_was_dumped(path, names, sensor, motion, prior, period):
    network = Network(
        period=period,
        motion=motion,
        prior=prior,
        sensors=dict.fromkeys(names, sensor),
        links=tuple((names[0], name) for name in names[1:]),
    )
    assert load_network_file(saved(path, dump_network(network))).network == network


@pytest.mark.parametrize(
    ("text", "read"),
    [(YAML, load_network_file), (CSV, read_truth), (CSV, lambda p: read_measurements(p, NETWORK))],
    ids=["network", "truth", "measurements"],
)
@settings(seeded, max_examples=400)
@given(random=st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused_in_one_line(path, text, read, random):
    read(saved(path, text))
    for _ in range(random.randint(1, 2)):
        start = random.randrange(len(text))
        text = text[:start] + random.choice(SPLINTERS) + text[start + random.randrange(4) :]
    try:
        read(saved(path, text))
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
