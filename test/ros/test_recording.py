"""`kmef run --record`, with real processes, and `kmef track` on what it wrote."""

import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")

from kmef_ros.msg import NodeInput
from std_srvs.srv import Trigger
from support.live import group_is_alive
from support.recorded import by_step, largest_difference, node_input, write_run
from support.rig import Rig, scan_of, write_network

from kmef_ros.cli.main import main
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.estimates import read_estimates
from kmef_ros.ros.node.input_log import INPUT_QOS
from kmef_ros.ros.wire import stamp_of

RUN = ("run", "network.yaml", "--no-viewer", "--record", "bag")


class RoughRig(Rig):
    """Its scans are noisy, and many are late, too late or repeated. `sent` counts them."""

    def __init__(self, live, file, namespace="/kmef"):
        super().__init__(live, file, namespace)
        self.rng, self.sent = np.random.default_rng(0), 0

    def feed(self):
        for name, publisher in self.inputs.items():
            message = self.message(name, self.now() - self.rng.choice([0, 0, 0.3, 0.8, 3.0]))
            message.values[0] += self.rng.normal(0, 0.1)
            for _ in range(1 + (self.rng.random() < 0.2)):
                publisher.publish(message)
                self.sent += 1


def steps_in(path, period):
    table = read_estimates(path)
    return by_step(zip(table.t, table.node, table.track, table.position, strict=True), period)


def recorder_of(run):
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
    (pid,) = [x for x in children if "record_node" in Path(f"/proc/{x}/cmdline").read_text()]
    return int(pid)


def test_a_replay_gives_the_live_tracks_with_late_scans_and_a_reset(live, tmp_path, capsys):
    # A long step, so that no node misses a deadline on a busy computer.
    file = write_network(tmp_path / "network.yaml", "ab", period=0.5, track={"late_window": 1.0})
    rig, words = RoughRig(live, file, "/fleet"), ["-o", "live.csv", "--all-nodes"]
    for name in "ab":
        rig.watch(name)
    run = live.kmef(*RUN, *words, "--namespace", "fleet", cwd=tmp_path)
    live.wait_for(
        lambda: all(rig.value(x, "links", f"link to {y}") == "up" for x, y in ("ab", "ba"))
    )
    live.wait_for(lambda: all(each.get_subscription_count() for each in rig.inputs.values()))
    first = rig.agreement("ab").track_id
    rig.wait_for(lambda: len(rig.tracks["a"]) > 3)
    assert rig.call(Trigger, "/fleet/b/reset", Trigger.Request()).success
    rig.agreement("ab", where=lambda track: track.track_id not in (0, first))
    for _ in range(3):
        last = round(stamp_of(rig.agreement("ab")) / 0.5)
    count = len(rig.tracks["a"])
    live.wait_for(lambda: len(rig.tracks["a"]) > count)  # No scan is on its way any more.
    os.killpg(run.pid, signal.SIGINT)
    assert live.finish(run) == 0
    assert not group_is_alive(run)

    paths = [str(tmp_path / each) for each in ("network.yaml", "bag", "replayed.csv")]
    assert main(["track", *paths[:2], "-o", paths[2], "--all-nodes"]) == 0
    printed = capsys.readouterr()
    assert f"Read {rig.sent} scans" in printed.out
    assert "too_late" in printed.out
    assert "duplicate" in printed.out
    assert "bag" not in printed.err
    acts = read_recording(tmp_path / "bag", file)[0].arrival.acts
    assert sorted(act.kind for act in acts) == ["heard", "heard", "reset", "start", "start"]
    was, replayed = (steps_in(tmp_path / f"{x}.csv", 0.5) for x in ("live", "replayed"))
    was = {key: tracks for key, tracks in was.items() if key[0] <= last}
    assert len({track for tracks in was.values() for track in tracks}) > 1
    assert largest_difference(was, replayed) < 1e-9


def test_killing_everything_loses_less_than_a_second(live, tmp_path, caplog):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "ab"))
    rig.watch("b")
    heard = live.collect(NodeInput, "/kmef/b/input", INPUT_QOS)
    run = live.kmef(*RUN, "--only", "b", cwd=tmp_path)
    rig.wait_for(lambda: len(rig.tracks["b"]) > 10 and heard)
    os.killpg(run.pid, signal.SIGKILL)
    killed = time.time()
    live.finish(run)

    scans = read_recording(tmp_path / "bag", rig.file)
    assert scans[-1].t > killed - 1
    assert scans[0].t == next(scan.t for each in heard for scan in each.scans)
    assert "never closed" in caplog.text
    assert "recording began" not in caplog.text
    paths = [str(tmp_path / each) for each in ("network.yaml", "bag", "out.csv")]
    assert main(["track", *paths[:2], "-o", paths[2]]) == 0


def test_a_recorder_that_stalls_or_fails_does_not_stop_the_node(live, tmp_path, caplog):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "a"))
    rig.watch("a")
    run = live.kmef(*RUN, cwd=tmp_path)
    rig.agreement("a")
    recorder, storage = recorder_of(run), tmp_path / "bag" / "bag.mcap"
    size = storage.stat().st_size
    rig.wait_for(lambda: storage.stat().st_size > size)
    os.kill(recorder, signal.SIGSTOP)
    for _ in range(8):
        rig.agreement("a")
    resumed = time.time()
    os.kill(recorder, signal.SIGCONT)
    rig.wait_for(lambda: read_recording(tmp_path / "bag", rig.file)[-1].t > resumed)
    assert "gap" not in caplog.text

    resource.prlimit(recorder, resource.RLIMIT_FSIZE, (storage.stat().st_size,) * 2)
    rig.wait_for(lambda: "the nodes go on without it" in live.output(run))
    rig.agreement("a")
    run.terminate()
    assert live.finish(run) == 1
    assert "bag: cannot write it: File too large" in live.output(run)
    assert "Traceback" not in live.output(run)


def test_a_bag_that_exists_is_refused_before_any_node_starts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "network.yaml", "a")
    (tmp_path / "bag").mkdir()
    assert main(RUN) == 2
    assert capsys.readouterr() == ("", "kmef: bag: exists already; a bag needs a new name\n")


def test_a_recorder_that_cannot_start_says_why_and_no_node_starts(live, tmp_path):
    write_network(tmp_path / "network.yaml", "a")
    run = live.kmef(*RUN[:-1], "x" * 253, cwd=tmp_path)  # too long once `.mcap` is added
    assert live.finish(run) == 2
    assert "cannot write it: File name too long" in live.output(run)
    assert "Traceback" not in live.output(run)
    assert "listens to" not in live.output(run)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["run", "network.yaml", "--replay", "bag", "--raw"], "no driver's messages"),
        (["init", "bag", "-o", "new.yaml"], "is a recorded run"),
    ],
)
def test_what_needs_drivers_messages_refuses_the_bag(tmp_path, monkeypatch, capsys, words, error):
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "network.yaml", "a")
    write_run(tmp_path / "bag", [node_input("a", 0, [(scan_of("a", 1.0), 1.0, 4)])])
    assert main(words) == 2
    assert error in capsys.readouterr().err
