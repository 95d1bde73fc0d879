"""A faulty neighbour is refused by name and cause, and does no harm."""

from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS, Rig, disagreement

from kmef_ros.consensus.lockstep import participant
from kmef_ros.consensus.message import Entry
from kmef_ros.filter.evidence import Notice, Reading
from kmef_ros.tracking.settings import Motion

POSE = np.vstack((np.zeros(3), np.eye(3), np.zeros(3)))
ONE = np.ones(1)
READING = Reading(1, 3.0, ("range",), ONE[None], (), ONE, POSE, 1.0, 1.0, 0.9, 0.1, ONE)


def changed(value, name, change):
    return replace(value, **{name: change(getattr(value, name))})


def record(name, change):
    def tamper(message):
        entries = (Entry.of(changed(e.record, name, change), e.gap) for e in message.entries)
        return message._replace(entries=tuple(entries))

    return tamper


def reading(**fields):
    return record("unexplained", lambda _: (replace(READING, **fields),))


def entry(name, change):
    return lambda m: m._replace(entries=tuple(changed(each, name, change) for each in m.entries))


def evidence(name, change):
    def tamper(message):
        shares = [replace(s, evidence=changed(s.evidence, name, change)) for s in message.shares]
        return message._replace(shares=tuple(shares))

    return tamper


def table(name, change):
    """With a lineage that would win."""

    def tamper(message):
        if message.table is None:
            return message
        lineage = message.lineage._replace(contributions=10**6)
        return message._replace(lineage=lineage, table=changed(message.table, name, change))

    return tamper


def tracks(name, change):
    return table("tracks", lambda each: changed(each, name, change))


def iterate(name, change):
    return lambda m: m._replace(iterate=changed(m.iterate, name, change))


def hearing(**fields):
    return lambda m: m._replace(hearing=m.hearing and m.hearing._replace(**fields))


CASES = [
    ("gossip", hearing(sent=np.nan), "clock"),
    ("gossip", record("xi", lambda x: x * np.nan), "NaN or absurd"),
    ("gossip", record("gamma", lambda x: x * 1e100), "NaN or absurd"),
    ("gossip", record("gamma", lambda x: -x), "take information away"),
    ("gossip", record("gamma", lambda x: x + 50 * (1 - np.eye(4))), "take information away"),
    ("gossip", record("centre", lambda x: x[:, :1]), "wrong shape"),
    ("gossip", record("tallies", lambda x: x * 1000), "impossible counts"),
    ("gossip", record("scans", lambda x: 10**6), "impossible counts"),
    ("gossip", record("notice", lambda _: Notice(biases={"a/range": -1.0})), "biases"),
    ("gossip", reading(weight=50.0), "NaN or absurd"),
    ("gossip", reading(pose=0 * POSE), "NaN or absurd"),
    ("gossip", reading(quantities=("colour",)), "unknown quantities"),
    ("gossip", reading(labels=("a\nb",)), "labels"),
    ("gossip", entry("data", lambda x: x[:-1]), "cannot be decoded"),
    ("gossip", entry("step", lambda x: x + 100), "future"),
    ("flood", hearing(lags=()), "lists"),
    ("flood", lambda m: m._replace(origins=tuple(range(20_000))), "lists"),
    ("flood", lambda m: m._replace(lineage=m.lineage._replace(epoch=10**9)), "lineage"),
    ("flood", lambda m: m._replace(lineage=m.lineage._replace(contributions=2**63)), "lineage"),
    ("flood", evidence("xi", lambda x: x * np.nan), "NaN or absurd"),
    ("flood", evidence("gamma", lambda x: -x), "take information away"),
    ("flood", evidence("gamma", lambda x: x[1:]), "wrong shape"),
    ("flood", evidence("sensors", lambda x: 50.0), "impossible counts"),
    ("flood", tracks("mean", lambda x: x * np.inf), "NaN or absurd"),
    ("flood", tracks("mean", lambda x: x[:, :3]), "motion model"),
    ("flood", tracks("covariance", lambda x: -x), "impossible covariance"),
    ("flood", tracks("weight", lambda x: -x), "not probabilities"),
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


def test_well_formed_nonsense_is_left_out_by_every_node_and_its_sensor_is_named():
    rig = Rig("gossip", 4, links="line")
    rig.run(2)
    spoil(rig, record("centre", lambda x: x + 500))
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
    spoil(rig, *([record("xi", lambda x: x * np.nan)] if method == "gossip" else broken))
    assert rig.run(5)["s2"].sensors_fused == 2
    assert rig.status("s1").latency < 0.05


@pytest.mark.parametrize("other", [{"motion": Motion()}, {"consensus": SETTINGS["tree"]}])
def test_a_node_with_other_settings_is_refused(other):
    rig = Rig("gossip", 2)
    rig.sim.start("s0", replace(rig.network, **other))
    assert rig.run(2)["s1"].sensors_fused == 1
    assert "settings differ" in rig.status("s1").problems[0]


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
