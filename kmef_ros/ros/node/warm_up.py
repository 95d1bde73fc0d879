"""Runs a throwaway step, so that what is imported on first use does not hold up a real one."""

import dataclasses

import numpy as np

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.geometry.quaternions import to_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.settings.sections import Prior
from kmef_ros.tracker.central import CentralFilter


def warm_up(file: NetworkFile, name: str) -> None:
    """SciPy's modules take half a second each, which is several steps."""
    network, sensor = file.network, file.network.sensors[name]
    if sensor.position is None or name in file.poses:
        to_matrix((0.0, 0.0, 0.0, 1.0))
    prior = Prior(position=(1.0, 1.0), position_std=1.0)
    central = CentralFilter(dataclasses.replace(network, prior=prior))
    values = np.ones((1, len(sensor.quantities)))
    central.add_scan(Scan(network.period, name, sensor.quantities, values, position=np.zeros(3)))
    central.advance(network.period)
