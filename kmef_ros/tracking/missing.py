"""Says why a table has no track to report."""

import numpy as np

from kmef_ros.filter.table import Table
from kmef_ros.tracking.initiation import window
from kmef_ros.tracking.initiation.crossing import Search
from kmef_ros.tracking.parameters import Parameters


def why_no_track(table: Table, parameters: Parameters) -> str:
    """Empty if it has one. Too slow for every step."""
    info = table.tracks.info
    if table.waiting:
        return "no sensor has a detection yet"
    if table.followed or (parameters.many and info["number"].any()):
        return ""
    if parameters.label and info["confirmed"].any():
        return f'no track has the label "{parameters.label}"'
    if len(info):
        return "the detections so far could be clutter; no target has been seen again and again"
    if table.issued and not table.unexplained:
        return "every track has ended, and no sensor has a detection"
    if cause := window.missing(table.unexplained, parameters):
        return cause
    search = Search(table.unexplained, table.step, table.biases, parameters)
    speed = float(parameters.new_speed(search.scale, 0.0))
    list(search.find(np.zeros((0, parameters.d)), speed))
    if search.crossed:
        return "the readings fit too many places; a sensor at another spot would help"
    return "the readings contradict each other; check sensor poses and units"
