import pytest

pytest.importorskip("rclpy")


def test_the_endurance_benchmark_watches_real_nodes_track_boats(live):
    run = live.kmef("benchmark", "endurance", "--runs", 8, "--seed", 1)
    assert live.finish(run) == 0, live.output(run)
    *_, total = (line for line in live.output(run).splitlines() if line.startswith("|"))
    span, ids, _, same, memory, _ = total.strip("| ").split("|")
    assert span.strip().endswith("to 8")
    assert int(ids) >= 1
    assert float(same) > 0
    assert 20 < float(memory) < 1000
