"""A run on simulated links is recorded as a live one is, and its replay must be the same."""

import dataclasses

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support.recorded import by_step, largest_difference, node_input, write_run

from kmef_ros.config.network_file import load_network_file
from kmef_ros.network import operations
from kmef_ros.recordings.recording import read_recording
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import demonstration

SECONDS = 10


@pytest.fixture(scope="module")
def boats(tmp_path_factory):
    paths = save_simulation(demonstration("boats", 0, False)[1], tmp_path_factory.mktemp("boats"))
    file = load_network_file(paths.network)
    return file, [x for x in read_recording(paths.measurements, file) if x.t < SECONDS]


def steps_of(estimates, network):
    return by_step([(x.t, x.node, x.track, x.position) for x in estimates], network.period)


def run_and_record(file, scans, path, starts=None, asked=(), lateness=0.0, linked=None):
    """`asked` has (time, sensor, operation). The sensor of `linked` is deaf until its time."""
    network, rng = file.network, np.random.default_rng(0)
    sim, estimates, messages, heard = SimulatedNetwork(network), [], [], set()
    starts = {**dict.fromkeys(network.sensors, -1.03), **(starts or {})}
    events = [(t, name, None) for name, t in starts.items()] + list(asked)
    for scan in scans + scans[::9]:
        events.append((scan.t + 0.01 + lateness * rng.random() ** 3, scan.sensor, scan))

    def log(name, **given):
        sequence = sum(each.node == name for each in messages)
        messages.append(node_input(name, sequence, started=10**18 + len(name), **given))

    def note(name, message):
        if (name, message.sender) not in heard:
            heard.add((name, message.sender))
            first = {"sender": message.sender, "step": message.step}
            log(name, operations=[("heard", first, sim.now, 0)])

    sim.on_receive = note
    sim.intercepts = linked and (lambda name, _: name == linked[0] and sim.now < linked[1])
    for now, name, what in sorted(events, key=lambda each: each[0]):
        estimates += sim.run_until(now)
        tracker = sim.nodes[name].tracker
        if what is None:
            log(name, operations=[("start", {}, now, 0)])
            sim.start(name, started=10**18 + len(name))
        elif isinstance(what, operations.Operation):
            operations.perform(tracker, what, now)
            log(name, operations=[(*what, now, tracker.step)])
        elif tracker:
            sim.add_scan(what)
            log(name, scans=[(what, now, tracker.step)])
    steps = steps_of(estimates, network)
    last = network.step_of(scans[-1].t)
    return write_run(path, messages), {k: v for k, v in steps.items() if k[0] <= last}, sim


def replay(file, bag, network=None):
    sim = SimulatedNetwork(network or file.network)
    return steps_of(sim.run(iter(read_recording(bag, file))), sim.network), sim


def test_each_scan_goes_into_its_live_step_or_is_dropped_as_it_was(boats, tmp_path):
    file, scans = boats
    bag, was, live = run_and_record(file, scans, tmp_path / "bag", lateness=2.5)
    replayed, sim = replay(file, bag)
    assert largest_difference(was, replayed) == 0
    for name, dropped in live.dropped.items():
        assert dropped["too_late"] and dropped["duplicate"]
        assert sim.status()[name].scans_received == live.status()[name].scans_received
        assert sim.dropped[name]["duplicate"] == dropped["duplicate"]

    on_time = [dataclasses.replace(x, arrival=None) for x in read_recording(bag, file)]
    by_stamps = steps_of(SimulatedNetwork(file.network).run(on_time), file.network)
    with pytest.raises(AssertionError):
        assert largest_difference(was, by_stamps) < 0.01


@pytest.mark.parametrize("how", [{"starts": {"west": 4.57}}, {"linked": ("west", 4.57)}])
def test_a_node_that_joins_late_does_so_again_and_the_ids_are_the_same(boats, tmp_path, how):
    file, scans = boats
    bag, was, _ = run_and_record(file, scans, tmp_path / "bag", **how)
    assert min(track for tracks in was.values() for track in tracks if track > 100) > 10**8
    assert largest_difference(was, replay(file, bag)[0]) == 0


def test_operations_are_performed_in_their_steps(boats, tmp_path):
    file, scans = boats
    west = file.network.sensors["west"]
    noisier = dataclasses.replace(west, noise_std={k: 3 * v for k, v in west.noise_std.items()})
    asked = [
        (2.05, "west", operations.adjust(noisier)),
        (4.05, "east", operations.reset()),
        (7.05, "pier", operations.retire("camera")),
    ]
    results = []
    for count in range(len(asked) + 1):
        bag, was, _ = run_and_record(file, scans, tmp_path / str(count), asked=asked[:count])
        assert largest_difference(was, replay(file, bag)[0]) == 0
        results.append(sum(x.sum() for tracks in was.values() for x in tracks.values()))
    assert len(set(results)) == len(results)


def test_an_operation_that_cannot_be_performed_is_named(boats, tmp_path, caplog):
    file, scans = boats
    given = [(each, each.t, 0) for each in scans if each.sensor == "west"]
    asked = [("follow", {"track": 99}, 3.0, 14), ("fly", {}, 4.0, 19)]
    assert replay(file, write_run(tmp_path / "bag", [node_input("west", 0, given, asked)]))[0]
    assert (
        'asked to "follow" at 3 s, and in this replay it cannot: there is no track' in caplog.text
    )
    assert "there is no operation 'fly'" in caplog.text


@pytest.mark.parametrize("period", [0.1, 0.5])
def test_a_run_can_be_replayed_with_another_period(boats, tmp_path, period):
    file, scans = boats
    scans = [dataclasses.replace(each, t=each.t + 1.7e9) for each in scans]
    starts = dict.fromkeys(file.network.sensors, 1.7e9 - 1.03)
    bag, was, _ = run_and_record(file, scans, tmp_path / "bag", starts)
    replayed, sim = replay(file, bag, dataclasses.replace(file.network, period=period))
    assert len(replayed[max(replayed)]) == len(was[max(was)]) > 1
    assert not any(each["too_late"] for each in sim.dropped.values())
