"""One node for each sensor of a network file."""

from pathlib import Path

from launch.actions import OpaqueFunction

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.ros.launching import (
    argument,
    common_arguments,
    is_on,
    node_action,
    raw_sensors,
    replay_action,
    rviz_actions,
    watcher_actions,
)
from kmef_ros.ros.processes import network_processes
from launch import LaunchDescription


def start(context):
    given = context.launch_configurations
    file = load_network_file(given["config"])
    replay, raw = Path(given["replay"]) if given["replay"] else None, is_on(given, "raw")
    if (given["truth"] or raw) and not replay:
        raise InputError(f"{'raw' if raw else 'truth'}:= needs replay:=")
    truth = Path(given["truth"]) if given["truth"] else None
    truths = read_truths(truth, file.network.motion.height).values() if truth else ()
    usual = is_on(given, "rviz") or not given["only"]
    processes = network_processes(
        file,
        [given["only"]],
        namespace=given["namespace"],
        viewer=usual if given["viewer"] == "auto" else is_on(given, "viewer"),
        use_drivers=raw_sensors(file, replay, given) if raw else not replay,
        use_sim_time=is_on(given, "use_sim_time") or None,
    )
    return [
        *watcher_actions(file, given),
        *rviz_actions(file.network, given, truths),
        *(node_action(each, given) for each in processes),
        *([replay_action(file, replay, truth, given, raw)] if replay else []),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            argument("config", None, "The network file."),
            *common_arguments(),
            argument("viewer", "auto", "Publish markers. `auto`: with rviz, or without only."),
            argument("replay", "", "Play this CSV or bag in place of the drivers, and then end."),
            argument("raw", "false", "Publish the bag's own messages on the drivers' topics."),
            argument("truth", "", "A truth CSV to draw beside the replay."),
            OpaqueFunction(function=start),
        ]
    )
