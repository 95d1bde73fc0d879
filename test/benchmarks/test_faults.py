import re

import pytest

from kmef_ros.benchmarks.faults.audit import BrokenPromise
from kmef_ros.benchmarks.faults.trial import Trial
from kmef_ros.network.gossip.log import Log
from kmef_ros.network.lockstep.flood import Flood
from kmef_ros.network.lockstep.participant import Participant
from kmef_ros.network.numbering import Numbering
from kmef_ros.network.problems import Problems
from kmef_ros.network.roll_call import RollCall
from kmef_ros.sim.layouts import Crowd
from kmef_ros.tracker.announcer import Announcer


@pytest.mark.parametrize(
    ("method", "schedules", "least"),
    [("gossip", 40, 2), ("flood", 80, 3), ("tree", 90, 3), ("average", 30, 3)],
)
def test_the_promise_holds_under_random_faults(method, schedules, least):
    agreements = 0
    for seed in range(schedules):
        try:
            agreements += Trial(method, seed).run()["agreements"]
        except BrokenPromise as broken:
            pytest.fail(f"Trial({method!r}, {seed}): {broken}")
    assert agreements > least * schedules


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        pytest.param("gossip", 10150, id="records trickle in while a node waits for an id"),
        pytest.param("gossip", 100784, id="the same for a whole window"),
        pytest.param("gossip", 102596, id="one neighbour's table is worse and another's better"),
        pytest.param("gossip", 305113, id="late records make the worse table the better one"),
        pytest.param("gossip", 309520, id="a starting node hears one slow message and no more"),
        pytest.param("gossip", 402542, id="the source of a table falls silent on a slow link"),
        pytest.param("gossip", 400031, id="a sensor makes two records of a step that comes twice"),
        pytest.param("tree", 12828, id="a node hears of a reset again after its clock was out"),
        pytest.param("tree", 203708, id="two steps back of a clock add up to a long one"),
        pytest.param("flood", 200527, id="records from before and after a jump meet in one step"),
        pytest.param("average", 11839, id="a count of scans is whole but for rounding"),
    ],
)
def test_the_promises_hold_in_rare_coincidences(method, seed):
    assert Trial(method, seed).run()["ids"] > 0


def test_ids_that_change_target_are_counted(monkeypatch):
    usual = Crowd.positions
    monkeypatch.setattr(Crowd, "positions", lambda self, k: usual(self, k)[:: -1 if k > 15 else 1])
    assert sum(Trial("gossip", seed).run()["moved"] for seed in range(4)) > 0


def test_a_schedule_repeats_from_its_seed():
    assert Trial("tree", 5).run() == Trial("tree", 5).run()


def fuse_own_share_twice(self):
    return self._basis.fuse([*self._shares.values(), self._basis.own])


def take_any_version(self, message, peer):
    self._take(message, peer)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "complaint"),
    [
        (Flood, "result", fuse_own_share_twice, "counts a sensor twice"),
        (Flood, "receive", take_any_version, "another table|differs from the central filter"),
        (Participant, "_adopt", lambda *_: None, "still disagree"),
        (Participant, "next_wakeup", lambda self: self._next_opening, "missed the deadline"),
    ],
)
def test_the_schedules_catch_a_broken_protocol(monkeypatch, owner, name, fault, complaint):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(BrokenPromise, match=complaint):
        for seed in range(10):
            Trial("flood", seed).run()


def count_at_once(self, call):
    self._counter.from_one, self.note_known = True, lambda _: None


@pytest.mark.parametrize(
    ("owner", "name", "fault", "complaint"),
    [
        (Log, "refold", lambda *_: 0, "left out a record"),
        (RollCall, "hear", count_at_once, "counts from 1 again"),
        (Announcer, "_owed", lambda *_, **__: [], "withdrawn id"),
        (Numbering, "_patience", 1000, "withheld a track for too long"),
        (Problems, "withheld", lambda *_: "", "does not say why"),
    ],
)
def test_the_schedules_catch_broken_gossip(monkeypatch, owner, name, fault, complaint):
    monkeypatch.setattr(owner, name, fault)
    for seed in range(300):
        try:
            Trial("gossip", seed).run()
        except BrokenPromise as broken:
            if re.search(complaint, str(broken)):
                return
    pytest.fail("no schedule noticed it")
