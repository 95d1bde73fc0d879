"""Simulated targets, tracked by one node for each sensor."""

from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros.launching import argument, description, is_on, network_actions, scratch_folder
from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios import SCENARIOS, demonstration


def start(given):
    _, simulation = demonstration(given["scenario"], int(given["seed"]), is_on(given, "paper"))
    paths = save_simulation(simulation, scratch_folder())
    return network_actions(
        load_network_file(paths.network),
        given,
        viewer=True,
        replay=paths.measurements,
        raw=simulation.raw is not None,
        truth=paths.truth,
        truths=[simulation.truth, *simulation.truths.values()],
    )


def generate_launch_description():
    scenarios = f"One of {', '.join(SCENARIOS)}. Default: boats, or a1 with paper:=true."
    return description(
        start,
        argument("scenario", "", scenarios),
        argument("paper", "false", "Run the filter and consensus as the paper prints them."),
        argument("seed", "0", "For the simulation."),
    )
