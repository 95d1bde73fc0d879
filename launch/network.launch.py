"""One node for each sensor of a network file.

A wrong argument or network file stops the whole launch at its start. `respawn` restarts neither
the replay, nor the recorder, nor a node that refused its settings when it first started.
"""

from pathlib import Path

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.ros.launching import argument, description, is_on, network_actions, path_of


def start(given):
    file = load_network_file(Path(given["config"]).expanduser())
    replay, truth, raw = path_of(given, "replay"), path_of(given, "truth"), is_on(given, "raw")
    if (truth or raw) and not replay:
        raise InputError(f"{'raw' if raw else 'truth'}:= needs replay:=")
    truths = read_truths(truth, file.network.motion.height).values() if truth else ()
    usual = is_on(given, "rviz") or not given["only"]
    viewer = usual if given["viewer"] == "auto" else is_on(given, "viewer")
    return network_actions(
        file, given, viewer=viewer, replay=replay, raw=raw, truth=truth, truths=truths
    )


def generate_launch_description():
    return description(
        start,
        argument("config", None, "The network file."),
        argument("viewer", "auto", "Publish markers. `auto`: with rviz, or without only."),
        argument("replay", "", "Play this CSV or bag in place of the drivers, and then end."),
        argument("raw", "false", "Publish the bag's own messages on the drivers' topics."),
        argument("truth", "", "A truth CSV to draw beside the replay."),
    )
