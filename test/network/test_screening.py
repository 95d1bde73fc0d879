"""A faulty neighbour is refused by name and cause, and does no harm."""

from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS, Rig, changed_modes, disagreement

from kmef_ros.gaussian.matrix import from_array, zeros
from kmef_ros.network.codec.entries import Entry, entry_of
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scans import read_scan, write_scan
from kmef_ros.network.lockstep import participant
from kmef_ros.settings.sections import Motion
from kmef_ros.tracker.factor import scan_factors
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.reading import Quantities, new_reading
from kmef_ros.tracker.record import Command

POSE = from_array(np.vstack((np.zeros(3), np.eye(3), np.zeros(3))))
ONE = from_array(np.ones(1))


def changed(value, name, change):
    return replace(value, **{name: change(getattr(value, name))})


def record(name, change):
    def tamper(message):
        entries = (entry_of(changed(e.record, name, change), e.gap, 0) for e in message.entries)
        return message._replace(entries=tuple(entries))

    return tamper


def copy_of(scan):
    write_scan(out := Writer(), scan)
    return read_scan(Reader(bytes(out.data)), 1)


def factors(name, change):
    """Changes the scans of a record. A matrix is changed as an array."""

    def spoilt(scan):
        scan = copy_of(scan)
        for factor in scan.factors:
            old = getattr(factor, name)
            is_matrix = hasattr(old, "to_array")
            setattr(factor, name, from_array(change(old.to_array())) if is_matrix else change(old))
        return scan

    return lambda scans: tuple(map(spoilt, scans))


def factor(name, change):
    return record("scans", factors(name, change))


def shared_factor(name, change):
    scans = factors(name, change)
    return evidence("records", lambda each: tuple(changed(x, "scans", scans) for x in each))


def reading(fixes_position=False, **fields):
    made = new_reading(1, 3.0, Quantities(("range",), False, ()), ONE, ONE, POSE)
    scan, made.clutter = scan_factors(made, ONE, 2), ONE
    scan.rest, scan.fixes_position = made, fixes_position
    for name, value in fields.items():
        setattr(made, name, value)
    return record("scans", lambda _: (scan,))


def sums(name, change):
    return evidence("sums", lambda each: each._replace(**{name: change(getattr(each, name))}))


def entry(name, change):
    def spoilt(each):
        other = Entry(each.origin, each.step, each.gap, each.limit, each.data)
        setattr(other, name, change(getattr(each, name)))
        return other

    return lambda m: m._replace(entries=tuple(map(spoilt, m.entries)))


def evidence(name, change):
    def tamper(message):
        shares = [replace(s, evidence=changed(s.evidence, name, change)) for s in message.shares]
        return message._replace(shares=tuple(shares))

    return tamper


def table(name, change):
    """With a version that would win."""

    def tamper(message):
        if message.table is None:
            return message
        version = message.version._replace(contributions=10**6)
        return message._replace(version=version, table=changed(message.table, name, change))

    return tamper


def tracks(name, change):
    return table("tracks", lambda each: changed_modes(each, name, change))


def iterate(name, change):
    return lambda m: m._replace(iterate=changed(m.iterate, name, change))


def hearing(**fields):
    return lambda m: m._replace(hearing=m.hearing and m.hearing._replace(**fields))


CASES = [
    ("gossip", hearing(sent=np.nan), "clock"),
    ("gossip", factor("values", lambda x: x * np.nan), "NaN or absurd"),
    ("gossip", factor("jacobian", lambda x: x * 1e100), "NaN or absurd"),
    ("gossip", factor("jacobian", lambda x: x[:, :3]), "wrong shape"),
    ("gossip", factor("detections", lambda x: [7]), "wrong shape"),
    ("gossip", factor("chance", lambda x: 1.0), "NaN or absurd"),
    ("gossip", factor("peak", lambda x: -x), "NaN or absurd"),
    ("gossip", record("scanned", lambda x: False), "impossible counts"),
    ("gossip", record("command", lambda _: Command(biases={"a/range": -1.0})), "biases"),
    ("gossip", record("command", lambda _: Command(biases={"a/colour": 1.0})), "biases"),
    ("gossip", reading(weight=50.0), "NaN or absurd"),
    ("gossip", reading(pose=zeros(5, 3)), "NaN or absurd"),
    ("gossip", reading(indices=[1]), "wrong shape"),
    ("gossip", reading(fixes_position=True), "wrong shape"),
    ("gossip", reading(quantities=Quantities(("colour",), False, ())), "unknown quantities"),
    ("gossip", reading(labels=["a\nb"]), "labels"),
    ("gossip", entry("data", lambda x: x[:-1]), "cannot be decoded"),
    ("gossip", entry("step", lambda x: x + 100), "future"),
    ("flood", lambda m: m._replace(origins=tuple(range(20_000))), "lists"),
    ("flood", lambda m: m._replace(version=m.version._replace(epoch=10**9)), "version"),
    ("flood", lambda m: m._replace(version=m.version._replace(contributions=2**63)), "version"),
    ("flood", shared_factor("values", lambda x: x * np.nan), "NaN or absurd"),
    ("flood", shared_factor("values", lambda x: x[:, :1]), "wrong shape"),
    ("flood", shared_factor("by_shared", lambda x: np.ones((2, 1))), "wrong shape"),
    ("flood", evidence("sensors", lambda x: 50.0), "impossible counts"),
    ("flood", tracks("mean", lambda x: x * np.inf), "NaN or absurd"),
    ("flood", tracks("mean", lambda x: x[:3]), "motion model"),
    ("flood", tracks("covariance", lambda x: -x), "impossible covariance"),
    ("flood", table("habits", lambda _: Habits([0.5, 0.5, 0.5])), "not probabilities"),
    ("flood", table("step", lambda _: -1000), "stale"),
    ("flood", table("step", lambda _: 1000), "future"),
    ("flood", table("followed", lambda _: 7), "impossible counts"),
    ("tree", tracks("mean", lambda x: x * np.nan), "NaN or absurd"),
    ("average", iterate("values", lambda x: x * np.nan), "NaN or absurd"),
    ("average", iterate("values", lambda x: x[:-1]), "wrong shape"),
    ("average", iterate("coefficients", lambda x: x * 1e-3), "coefficients"),
    ("average", lambda m: m._replace(iterate=None), "no iterate"),
]


def spoil(rig, *changes):
    def tamper(message):
        for change in changes if message.sender == "s0" else ():
            message = change(message)
        return message

    rig.tamper = tamper


@pytest.mark.parametrize(("method", "tamper", "cause"), CASES)
def test_a_bad_message_is_refused_and_goes_no_further(method, tamper, cause):
    rig = Rig(method, 3, links="line")
    rig.run(2)
    spoil(rig, tamper)
    estimates = rig.run(2)
    (line,) = rig.status("s1").problems
    assert line.startswith('neighbour "s0" is refused: ')
    assert cause in line
    assert rig.status("s2").neighbours[0].refused == 0
    del estimates["s0"]
    assert len(estimates) == 2
    assert all(np.linalg.norm(e.position[:2] - rig.truth) < 6 for e in estimates.values())
    spoil(rig)
    assert disagreement(rig.run(3)) < 1e-9


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("xi", lambda x: x * np.nan, "NaN or absurd"),
        ("gamma", lambda x: -x, "take information away"),
        ("gamma", lambda x: x + 50 * (1 - np.eye(4)), "take information away"),
        ("gamma", lambda x: x[1:], "wrong shape"),
        ("counts", lambda x: x * 1e9, "impossible counts"),
    ],
)
def test_a_bad_sum_is_refused(name, change, cause):
    rig = Rig("tree", 3, links="line")
    rig.run(4)
    rig.tamper = sums(name, change)
    rig.run(2)
    assert any(cause in line for status in rig.sim.status().values() for line in status.problems)


@pytest.mark.parametrize("error", [IndexError, ZeroDivisionError])
def test_a_programming_error_is_logged_once_with_its_traceback_and_not_blamed_on_the_noise(
    caplog, error
):
    rig = Rig("gossip", 2)
    rig.run(2)

    def faulty_step(prediction, evidence):
        raise error

    rig.tracker("s1").local.engine.update = faulty_step
    rig.run(3)
    (line,) = rig.status("s1").problems
    assert f"programming error ({error.__name__}" in line and "noise" not in line
    assert caplog.text.count("Traceback") == 1 and "in faulty_step" in caplog.text


def test_well_formed_nonsense_is_left_out_by_every_node_and_its_sensor_is_named():
    rig = Rig("gossip", 4, links="line")
    rig.run(2)
    spoil(rig, factor("values", lambda x: x + 500))
    for _ in range(8):
        estimates = rig.run()
        assert np.linalg.norm(estimates["s3"].position[:2] - rig.truth) < 6
    assert 'the evidence of sensor "s0" is impossible, and is left out' in rig.status("s3").problems


@pytest.mark.parametrize("method", SETTINGS)
def test_a_neighbour_that_is_refused_for_good_is_not_waited_for(method):
    rig = Rig(method, 3, links="line")
    rig.run(2)
    broken = [evidence("sensors", lambda _: np.nan), tracks("mean", lambda x: x * np.nan)]
    if method == "average":
        broken.append(iterate("values", lambda x: x * np.nan))
    spoil(rig, *([factor("values", lambda x: x * np.nan)] if method == "gossip" else broken))
    assert rig.run(5)["s2"].sensors_fused == 2
    assert rig.status("s1").latency < 0.05


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"frame_id": "odom"}, "its `frame_id` is odom, and this node's is map"),
        ({"period": 0.5}, "its `period` is 0.5, and this node's is 1;"),
        ({"motion": Motion(height=2)}, "its `motion.height` is 2, and this node's is 0"),
        ({"motion": Motion(noise_density=0)}, "`motion.noise_density` is 0, and this node's is a"),
        (
            {"consensus": SETTINGS["flood"]},
            "`consensus.method` is flood, and this node's is gossip",
        ),
    ],
)
def test_a_node_with_other_settings_is_refused_and_the_setting_is_named(other, words):
    rig = Rig("gossip", 2)
    rig.sim.start("s0", replace(rig.network, **other))
    assert rig.run(2)["s1"].sensors_fused == 1
    assert words in rig.status("s1").problems[0]
    assert words.split("`")[1] in rig.status("s0").problems[0]


@pytest.mark.parametrize(("method", "refused"), [("gossip", 3900), ("flood", 4700)])
def test_a_flood_of_messages_is_cut_off_and_the_others_go_on(method, refused):
    rig = Rig(method, 3, links="line")
    rig.run(2)
    early = next(m for m in rig.sent if m.sender == "s0")._replace(step=3)
    for _ in range(5000):
        rig.tracker("s1").receive(early, rig.sim.now)
    assert rig.status("s1").neighbours[0].refused > refused
    assert "too many messages" in rig.status("s1").problems[0]
    assert rig.run()["s1"].sensors_fused == 3


def test_early_messages_are_held_only_up_to_a_size(monkeypatch):
    monkeypatch.setattr(participant, "MAX_HELD_BYTES", 2000)
    rig = Rig("flood", 2)
    rig.run()
    for _ in range(10):
        rig.tracker("s1").receive(rig.sent[0]._replace(sender="s0", step=3), rig.sim.now)
    assert "too much ahead of time" in rig.status("s1").problems[0]


def test_strangers_are_counted_and_not_remembered():
    rig = Rig("gossip", 2)
    rig.run()
    for number in range(100):
        rig.tracker("s1").receive(rig.sent[0]._replace(sender=f"x{number}"), rig.sim.now)
    rig.tracker("s1").refuse("y", "it cannot be decoded")
    assert (rig.status("s1").stranger_messages, len(rig.status("s1").neighbours)) == (101, 1)


@pytest.mark.parametrize("method", SETTINGS)
def test_an_update_that_breaks_down_falls_back_on_less_evidence(method):
    rig = Rig(method, 2)
    rig.run()
    for name in ("s0", "s1"):
        engine = rig.tracker(name).local.engine

        def fragile(prediction, evidence, update=engine.update):
            if evidence.sensors > 1:
                raise np.linalg.LinAlgError
            return update(prediction, evidence)

        engine.update = fragile
    assert [estimate.sensors_fused for estimate in rig.run().values()] == [1, 1]
    assert sum(status.filter_failures for status in rig.sim.status().values()) >= 1
