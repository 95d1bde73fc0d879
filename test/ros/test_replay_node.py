import pytest

pytest.importorskip("rclpy")

from kmef_ros.msg import Measurement
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from support.rig import PERIOD, Rig, scan_of, write_network

from kmef_ros.recordings.tables.measurements import write_measurements
from kmef_ros.ros.processes import replay_process
from kmef_ros.ros.wire import stamp_of


def test_a_replay_in_simulated_time_keeps_the_clock_until_a_simulator_does(live, tmp_path):
    rig = Rig(live, write_network(tmp_path / "network.yaml", "a"))
    write_measurements(tmp_path / "in.csv", [scan_of("a", k * PERIOD) for k in range(2000)])
    scans = live.collect(Measurement, "/kmef/a/measurement")
    rig.start("a", "-p", "use_sim_time:=true")
    replay = replay_process(rig.file, tmp_path / "in.csv", None, use_sim_time=True)
    process = rig.run(*replay.command())
    live.wait_for(lambda: rig.tracks["a"])

    simulator, times = live.node.create_publisher(Clock, "/clock", 1), iter(range(5000, 10**6))

    def tick():
        simulator.publish(Clock(clock=Time(nanoseconds=next(times) * 20_000_000).to_msg()))

    live.wait_for(lambda: "the replay follows it" in live.output(process))
    live.wait_for(lambda: max(stamp_of(scans[-1]), stamp_of(rig.tracks["a"][-1])) < 1000, tick)
