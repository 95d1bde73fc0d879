"""Faults that strike just as a new target gets its id. Whatever happens, an id stays with one
target, and in the end every node has the same id for each."""

from collections import defaultdict

import numpy as np
import pytest
from support.scenes import RADAR, scans_of
from support.tracks import square

from kmef_ros.api import ConsensusSettings, FieldOfView, Motion, TrackSettings
from kmef_ros.sim.links import Links
from kmef_ros.sim.network import SimulatedNetwork

STEPS, WINDOW = 40, 5
REACH = 55  # All see the old target, a and b the new one, and c and d the newer.
PLACES = {"old": (0, 0), "new": (15, -28), "newer": (-15, 28)}
ARRIVALS = {"old": 0, "new": 10, "newer": 14}


def present(t):
    return {name: place for name, place in PLACES.items() if t >= ARRIVALS[name]}


def kill(*names):
    return lambda sim: [sim.kill(name) for name in names]


def start(*names):
    return lambda sim: [sim.start(name) for name in names]


def split(side):
    return lambda sim: sim.links.partition(set(side), set("abcd") - set(side))


def heal(sim):
    sim.links.cut.clear()


# The nodes form the ring a, b, c, d. By step, what is done half way through it.
SCENES = {
    "the node that announced an id restarts, and announces the next": {
        6: [kill("d")],
        12: [start("a")],
        22: [start("d")],
    },
    "a node restarts out of touch, and announces ids of its own": {
        6: [split("a")],
        12: [start("a")],
        24: [heal],
    },
    "two parts each agree within themselves": {7: [split("ab")], 22: [heal]},
    "a neighbour that has restarted cannot fill a gap": {
        9: [split("a")],
        11: [start("b", "d")],
        12: [heal],
    },
    "two neighbours restart at once": {8: [kill("a", "b")], 11: [start("a", "b")]},
    "a frozen node wakes to another node's announcement": {
        9: [lambda sim: sim.freeze("a")],
        17: [lambda sim: sim.thaw("a")],
    },
    "a node takes over two tables in a row": {
        5: [split("a"), split("b")],
        18: [heal, split("ab")],
        20: [heal],
    },
    "an announced track meets one that is not yet announced": {
        6: [split("c")],
        13: [lambda sim: sim.freeze("c")],
        15: [heal, lambda sim: sim.thaw("c")],
    },
}


def play(method, faults):
    """The estimates, each with the name of the target that it is nearest to."""
    network = square(
        RADAR,
        {"field_of_view": FieldOfView(range=REACH)},
        period=1.0,
        targets="many",
        motion=Motion(noise_density=0.02),
        track=TrackSettings(speed_std=1.0, lost_after=2 * STEPS),
        links="ring",
        consensus=ConsensusSettings(method=method, window=WINDOW),
    )
    scans = scans_of(network, present, STEPS, reach=REACH)
    sim, estimates = SimulatedNetwork(network, links=Links(0.004)), []
    sim.start_all(0.5)
    for step in range(1, STEPS + 1):
        estimates += sim.run_until(step)
        for scan in scans[4 * step - 4 : 4 * step]:
            sim.add_scan(scan)
        estimates += sim.run_until(step + 0.5)
        for fault in faults.get(step, ()):
            fault(sim)
    return [
        (each, min(PLACES, key=lambda k: np.hypot(*(each.position[:2] - PLACES[k]))))
        for each in estimates
    ]


def ids_at_the_end(estimates):
    by_node = defaultdict(list)
    for estimate, target in estimates:
        if estimate.step == STEPS:
            by_node[estimate.node].append((target, estimate.track))
    assert by_node["a"] == by_node["b"] == by_node["c"] == by_node["d"]
    assert sorted(target for target, _ in by_node["a"]) == sorted(PLACES)
    return dict(by_node["a"])


@pytest.mark.parametrize("scene", SCENES)
def test_an_id_stays_with_its_target(scene):
    estimates = play("gossip", SCENES[scene])
    pairs = {(each.track, target) for each, target in estimates}
    assert len(pairs) == len(dict(pairs))
    assert ids_at_the_end(estimates)["old"] == 1


def test_a_reset_that_comes_while_a_node_rejoins_reaches_all():
    def reset(sim):
        sim.nodes["a"].tracker.reset(sim.now)

    faults = {5: [split("a")], 16: [heal], 17: [reset]}
    assert min(ids_at_the_end(play("average", faults)).values()) > 1
