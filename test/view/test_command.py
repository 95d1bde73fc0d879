import signal
import socket

import pytest
from support.view import answer, line_with, running, url_in

from kmef_ros.cli.main import main
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import simulate


@pytest.fixture(scope="module")
def tags(tmp_path_factory):
    return save_simulation(simulate("tags"), tmp_path_factory.mktemp("tags"))


def test_it_serves_a_recording_until_ctrl_c(tags):
    with running("view", *tags[:2], "--truth", tags.truth, "--port", 0) as process:
        url = url_in(process.stdout.readline())
        line_with(process.stdout, "Tracked 100 steps")
        frame = answer(url, "/api/state?t=10")["frame"]
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stdout.read()) == (0, "")
    assert (
        {x["label"] for x in frame["tracks"]} == set(frame["truth"]) == {"cart", "picker", "drone"}
    )


def test_the_demo_without_ros_serves_its_run_with_the_truth(tmp_path):
    with running("demo", "mirror", "--no-ros", "--view", "--port", 0, "-o", tmp_path) as process:
        url = url_in(line_with(process.stdout, "until Ctrl-C"))
        state = answer(url, "/api/state?t=5")
        process.terminate()
        assert process.wait() == 0
        assert f"kmef view {tmp_path / 'network.yaml'}" in process.stdout.read()
    assert state["frame"]["tracks"] and state["frame"]["truth"] and not state["live"]


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("view {network} {network}.csv --port 0", "network.yaml.csv"),
        ("view {network} {measurements} --truth {network}.csv --port 0", "network.yaml.csv"),
        ("view {network} {measurements} --port {port}", "is in use"),
        ("view {network} {measurements} --namespace a", "--namespace is for a live network"),
        ("view {network} {measurements} --truth-topic /pose", "needs --truth"),
        ("view {network} --truth {truth}", "--truth needs a recording"),
        ("view {network} --namespace 1", 'namespace "1"'),
        ("demo --port 0", "--port needs --view"),
        ("demo --view --port {port}", "is in use"),
    ],
)
def test_bad_input_is_refused_in_one_line_and_before_any_address(
    tags, capsys, monkeypatch, line, error
):
    monkeypatch.setattr("kmef_ros.cli.view._QUIET_READING", 1000)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(line.format(**tags._asdict(), port=taken.getsockname()[1]).split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert error in err
