"""Simulated targets, tracked by one node for each sensor."""

from launch.actions import OpaqueFunction

from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.launching import (
    argument,
    common_arguments,
    is_on,
    node_action,
    raw_sensors,
    replay_action,
    rviz_actions,
    scratch_folder,
    watcher_actions,
)
from kmef_ros.ros.processes import network_processes
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import SCENARIOS, demonstration
from launch import LaunchDescription


def start(context):
    given = context.launch_configurations
    _, simulation = demonstration(given["scenario"], int(given["seed"]), is_on(given, "paper"))
    paths = save_simulation(simulation, scratch_folder())
    file = load_network_file(paths.network)
    raw = simulation.raw is not None
    processes = network_processes(
        file,
        [given["only"]],
        namespace=given["namespace"],
        viewer=True,
        use_drivers=raw_sensors(file, paths.measurements, given) if raw else True,
        use_sim_time=is_on(given, "use_sim_time") or None,
    )
    return [
        *watcher_actions(file, given),
        *rviz_actions(file.network, given, [simulation.truth, *simulation.truths.values()]),
        *(node_action(each, given) for each in processes),
        replay_action(file, paths.measurements, paths.truth, given, raw),
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            argument(
                "scenario",
                "",
                f"One of {', '.join(SCENARIOS)}. Default: boats, or a1 with paper:=true.",
            ),
            argument("paper", "false", "Run the filter and consensus as the paper prints them."),
            argument("seed", "0", "For the simulation."),
            *common_arguments(),
            OpaqueFunction(function=start),
        ]
    )
