import itertools
import math
import re
import signal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from kmef_ros.msg import Consensus, Evidence, Track
from kmef_ros.srv import SetPrior
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.rig import PERIOD, TARGET, Rig, position_of, write_network

from kmef_ros.digests import node_id
from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.ros.node.consensus_view import CONSENSUS_QOS
from kmef_ros.ros.node.links import EVIDENCE_QOS, JOIN_QOS
from kmef_ros.ros.wire import stamp_of


def rig_of(live, folder, names, **more):
    return Rig(live, write_network(folder / "network.yaml", names, **more))


def near(place, within=0.2):
    return lambda track: math.dist(position_of(track), place) < within


def rises(messages):
    return all(stamp_of(a) < stamp_of(b) for a, b in itertools.pairwise(messages))


@pytest.mark.parametrize("method", ["gossip", "tree"])
def test_the_track_outlives_a_killed_a_restarted_and_a_frozen_node(live, tmp_path, method):
    rig = rig_of(live, tmp_path, "abc", consensus={"method": method})
    nodes = {name: rig.start(name) for name in "abc"}
    rig.agreement("abc", where=near(TARGET))

    nodes["a"].kill()
    before = rig.agreement("bc", where=near(TARGET))
    rig.wait_for(lambda: rig.says("b", "links", 'neighbour "a" is silent'))

    rig.start("a")
    assert rig.agreement("abc", where=near(TARGET)).track_id == before.track_id

    nodes["b"].send_signal(signal.SIGSTOP)
    rig.agreement("ac", where=near(TARGET))
    rig.wait_for(lambda: rig.value("c", "links", "link to b") == "down")
    nodes["b"].send_signal(signal.SIGCONT)
    assert rig.agreement("abc", where=near(TARGET)).track_id == before.track_id
    assert all(map(rises, rig.tracks.values()))


def test_a_new_sensor_joins_a_running_node_and_is_known_again_after_its_restart(live, tmp_path):
    rig = rig_of(live, tmp_path, "a")
    first = rig.start("a")
    rig.agreement("a")
    rig.start("d", file=write_network(tmp_path / "newcomer.yaml", "ad"))
    rig.agreement("ad", where=near(TARGET))

    first.terminate()
    assert live.finish(first) == 0
    rig.agreement("d")
    rig.start("a")
    rig.agreement("ad", where=near(TARGET))


def test_services_on_one_node_restart_the_track_on_all(live, tmp_path):
    rig = rig_of(live, tmp_path, "ab")
    for name in "ab":
        rig.start(name)
    old = rig.agreement("ab", where=lambda track: track.status == Track.CONFIRMED).track_id

    assert live.call(Trigger, "/kmef/a/reset", Trigger.Request()).success
    old = rig.agreement("ab", where=lambda track: track.track_id != old).track_id

    refusal = live.call(SetPrior, "/kmef/b/set_prior", SetPrior.Request(position_std=math.nan))
    assert not refusal.success
    assert "position_std" in refusal.message

    # The readings are exact, so only a prior can start a track beside the target.
    request = SetPrior.Request(position=Point(x=3.2, y=4.0), position_std=1e-3, velocity_std=1e-3)
    assert live.call(SetPrior, "/kmef/b/set_prior", request).success
    new = rig.agreement("ab", where=lambda track: track.track_id > old).track_id
    assert any(map(near((3.2, 4), 0.1), (each for each in rig.tracks["a"] if each.track_id == new)))


def test_bad_messages_are_counted_and_named_and_the_node_lives_on(live, tmp_path):
    rig = rig_of(live, tmp_path, "ab")
    node = rig.start("a")  # The test plays its neighbour.
    sent = live.collect(Evidence, "/kmef/a/evidence", EVIDENCE_QOS)
    neighbour = live.node.create_publisher(Evidence, "/kmef/b/evidence", EVIDENCE_QOS)
    rig.agreement("a")

    def until(condition, send):
        live.wait_for(condition, lambda: (rig.feed(), send()), every=PERIOD / 3)

    def spoiled_reading(**fields):
        message = rig.message("a", rig.now() + 0.01)
        for name, value in fields.items():
            setattr(message, name, value)
        rig.inputs["a"].publish(message)

    def three_bad_readings():
        spoiled_reading(version=99)
        spoiled_reading(values=[1.0, 2.0, 3.0])
        rig.inputs["a"].publish(rig.message("a", rig.now() + 3600))
        spoiled_reading(values=[math.nan, math.nan])

    reasons = ("unknown_version", "bad_message", "future")
    until(
        lambda: all(rig.value("a", "input", f"dropped: {r}") for r in reasons), three_bad_readings
    )
    assert rig.says("a", "input", "stamped in the future")

    def echo(spoil):
        if sent:
            neighbour.publish(spoil(decode(serialize_message(sent.pop()))._replace(sender="b")))

    for spoil, cause in (
        (lambda message: Evidence(version=99), "version"),
        (lambda message: encode(message._replace(fingerprint=1)), "settings differ"),
        (lambda message: encode(message._replace(sender="c")), 'messages from "c"'),
    ):
        until(lambda cause=cause: rig.says("a", "links", cause), lambda spoil=spoil: echo(spoil))
        assert rig.says("a", "links", 'neighbour "b" is refused')
    cut_short = b"\0\1\0\0\1\0\0\0"
    until(lambda: rig.says("a", "links", "cannot be decoded"), lambda: neighbour.publish(cut_short))

    live.node.create_publisher(String, "/kmef/a/join", JOIN_QOS).publish(String(data="\n"))
    rig.wait_for(lambda: rig.value("a", "track", "refused joins") == "1")

    rig.agreement("a", where=near(TARGET))
    assert node.poll() is None
    assert all(math.isfinite(value) for track in rig.tracks["a"] for value in track.state)


def test_gamma_and_xi_on_samples_still_go_out_and_an_older_release_is_named(live, tmp_path):
    # With levels of process noise the track is a mixture, which the samples only approximate.
    rig = rig_of(live, tmp_path, "ab", filter={"learn": False})
    rig.start("a")
    sent = live.collect(Consensus, "/kmef/a/consensus", CONSENSUS_QOS)
    live.node.create_publisher(Consensus, "/kmef/b/consensus", CONSENSUS_QOS)
    rig.wait_for(lambda: rig.says("a", "links", "older release"))
    message = rig.wait_for(
        lambda: next((m for m in sent if m.shares and any(m.shares[0].ranks)), None)
    )

    (belief,), (share,) = message.belief, message.shares
    samples = np.reshape(belief.samples, (len(belief.weights), 4))
    factor = np.reshape(share.factors, (len(samples), share.ranks[0]))
    change = np.linalg.solve(np.eye(len(samples)) + factor @ factor.T, share.xi)
    mean = samples.mean(axis=0)
    updated = mean + change @ (samples - mean) / len(samples) ** 0.5
    track = rig.wait_for(
        lambda: next(
            (t for t in rig.tracks["a"] if round(stamp_of(t) / PERIOD) == message.step), None
        )
    )
    assert message.version == 1
    assert updated == pytest.approx(list(track.state), abs=1e-6)


def test_nodes_follow_a_simulated_clock_that_starts_late_races_pauses_and_loops(live, tmp_path):
    rig = rig_of(live, tmp_path, "ab", period=60.0, motion={"noise_density": 1e-8})
    for name in "ab":
        rig.start(name, "-p", "use_sim_time:=true")
    live.wait_for(lambda: all(rig.says(name, "track", "/clock is silent") for name in "ab"))

    clock = live.node.create_publisher(Clock, "/clock", 10)
    now, rate, feed = 6000.0, 10.0, rig.feed

    def advance():
        nonlocal now
        now += rate
        clock.publish(Clock(clock=Time(nanoseconds=int(now * 1e9)).to_msg()))
        feed()

    rig.now, rig.feed = lambda: now, advance
    # Three steps of a minute each: no wall clock could bring them within the test's patience.
    rig.agreement("ab", where=lambda track: near(TARGET)(track) and stamp_of(track) > 6300)

    rate = 0.0

    def two_more_reports():
        for _ in range(2):
            rig.reports.clear()
            rig.wait_for(lambda: "a: track" in rig.reports)
        return len(rig.tracks["a"])

    assert two_more_reports() == two_more_reports()
    assert all(map(rises, rig.tracks.values()))

    straggler = rig.message("a", now)
    now, rate, rig.target = 600.0, 10.0, (7.0, 2.0)
    advance()
    rig.inputs["a"].publish(straggler)
    assert stamp_of(rig.agreement("ab", where=near((7, 2)))) < 6000


def test_a_node_takes_a_parameter_file_a_remapping_and_a_namespace(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "a"), "/fleet/one")
    parameters = tmp_path / "parameters.yaml"
    values = "{publish_odometry: true, target_frame: boat, period: 0.5}"
    parameters.write_text(f"/**/a:\n  ros__parameters: {values}\n")
    node = rig.start("a", "--params-file", str(parameters), "-r", "a/pose:=/boat_pose")
    poses = live.collect(PoseWithCovarianceStamped, "/boat_pose")
    odometry = live.collect(Odometry, "/fleet/one/a/odometry")
    rig.wait_for(lambda: poses and odometry)

    assert math.dist((poses[-1].pose.pose.position.x, poses[-1].pose.pose.position.y), TARGET) < 1
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "boat")
    request = DescribeParameters.Request(names=["config"])
    described = live.call(DescribeParameters, "/fleet/one/a/describe_parameters", request)
    assert "network file" in described.descriptors[0].description
    assert 'they belong in the network file: "period"' in live.output(node)
    assert Path(f"/proc/{node.pid}/comm").read_text() == "a\n"


def test_poses_in_doubt_can_be_withheld_while_the_node_runs(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "a", track={"lost_after": 1}))
    rig.start("a")
    poses = live.collect(PoseWithCovarianceStamped, "/kmef/a/pose")
    rig.wait_for(lambda: poses)
    given = [("publish_lost", 3), ("publish_tf", True), ("publish_lost", False)]
    request = SetParameters.Request(
        parameters=[Parameter(name, value=value).to_parameter_msg() for name, value in given]
    )
    wrong, fixed, taken = rig.call(SetParameters, "/kmef/a/set_parameters", request).results
    assert "must be true or false" in wrong.reason
    assert "read-only" in fixed.reason
    assert taken.successful

    def lost():
        return [stamp_of(each) for each in rig.tracks["a"] if each.status == Track.LOST]

    live.wait_for(lambda: len(lost()) > 2)
    assert stamp_of(poses[-1]) < lost()[0]


def test_one_node_logs_each_event_and_another_takes_over_when_it_dies(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "ab"))
    first, second = sorted("ab", key=node_id)
    nodes = {name: rig.start(name, "--log-level", f"kmef.{name}:=debug") for name in "ab"}

    def levels(name, event):
        return re.findall(
            rf"^\[(\w+)\].* track \d+ {event}: ", live.output(nodes[name]), re.MULTILINE
        )

    live.wait_for(lambda: all("neighbours found" in live.output(x) for x in nodes.values()))
    rig.agreement("ab", where=lambda track: track.status == Track.CONFIRMED)
    rig.wait_for(lambda: levels(first, "confirmed") and levels(second, "confirmed"))
    assert levels(first, "confirmed") + levels(second, "confirmed") == ["INFO", "DEBUG"]
    # That line may come seconds after the first one on its neighbours.
    rig.wait_for(lambda: f'"{first}" logs the tracks' in live.output(nodes[second]))
    nodes[first].terminate()
    rig.wait_for(lambda: "neighbours missing" in live.output(nodes[second]))
    live.wait_for(lambda: "INFO" in levels(second, "coasting"))


def test_a_node_logs_what_it_listens_to_and_reads_its_neighbours_and_its_track(live, tmp_path):
    rig = rig_of(live, tmp_path, "ab")
    node = rig.start("a")
    rig.wait_for(lambda: "neighbours missing: b" in live.output(node))
    rig.start("b")
    lines = (
        'sensor "a" listens to /kmef/a/measurement',
        "first reading: bearing 0.9273, range 5",
        "neighbours found: b",
        ' confirmed: it was detected by "a"',
    )
    rig.wait_for(lambda: all(line in live.output(node) for line in lines))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "parameter config: is needed"),
        (["-p", "config:=network.yaml", "-p", "sensor:=7"], 'no sensor "7"'),
        (["-p", "config:=network.yaml", "-p", "publish_tf:=2"], "must be true or false"),
        (["-p", "config:=network.yaml", "-p", "max_labels:=2.5"], "must be a whole number"),
    ],
)
def test_a_wrong_parameter_gets_one_line(live, tmp_path, arguments, cause):
    write_network(tmp_path / "network.yaml", "a")
    node = live.python(
        "-m", "kmef_ros.ros.main", "sensor_node", "--ros-args", *arguments, cwd=tmp_path
    )
    assert live.finish(node) == 2
    (line,) = live.output(node).splitlines()
    assert cause in line


def test_a_join_whose_topic_cannot_be_had_is_refused_and_the_node_lives_on(live, tmp_path):
    rig = rig_of(live, tmp_path, "a")
    rig.start("a", "-r", "z/evidence:=a/pose")  # which has another type
    live.node.create_publisher(String, "/kmef/a/join", JOIN_QOS).publish(String(data="z"))
    rig.wait_for(lambda: rig.value("a", "track", "refused joins") == "1")
    rig.agreement("a", where=near(TARGET))
