"""What launch does when a process ends. This needs no ROS."""

import pytest

from kmef_ros.ros.endings import Endings, Verdict
from kmef_ros.ros.processes import REFUSED, Process

KINDS = {"a": "sensor", "b": "sensor", "viewer": "viewer", "bag": "record", "replay": "replay"}
KILLED = -9


def network(names, respawn=False):
    endings = Endings(respawn)
    processes = {x: Process(f"{KINDS[x]}_node", x, "/kmef", {}) for x in names.split()}
    for process in processes.values():
        endings.add(process)
    return lambda name, status: endings.note(processes[name], status)


@pytest.mark.parametrize("status", [0, KILLED])
def test_the_others_go_on_until_the_last_sensors_node_has_ended(status):
    ends = network("a b viewer")
    assert ends("viewer", KILLED) == Verdict()
    first = ends("a", KILLED)
    assert "respawn:=true" in first.warning and not (first.ends_all or first.failure)
    last = ends("b", status)
    assert (last.ends_all, bool(last.failure)) == (True, bool(status))


def test_a_node_is_started_again_unless_it_refused_its_settings_at_first():
    ends = network("a b", respawn=True)
    assert ends("a", KILLED) == ends("a", REFUSED) == ends("a", 0) == Verdict(restarts=True)
    assert ends("b", REFUSED) == Verdict(failure='node "b" could not start')


def test_a_replay_ends_the_network_and_does_not_wait_for_a_node_that_cannot_start():
    assert network("a b replay", respawn=True)("replay", 0) == Verdict(ends_all=True)
    for name in ("replay", "a"):
        verdict = network("a b replay", respawn=True)(name, REFUSED)
        assert verdict.ends_all and verdict.failure and not verdict.restarts


def test_the_nodes_outlive_a_recorder_that_fails_but_the_launch_has_failed():
    assert network("a bag", respawn=True)("bag", 1) == Verdict(failure="the recorder has failed")
