"""Says why a table has no track to report."""

import numpy as np

from kmef_ros.tracker.initiation import window
from kmef_ros.tracker.initiation.multilateration import Search
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Table


def why_no_track(table: Table, engine: Engine, has_tracked: bool) -> str:
    """Empty if it has one. Too slow for every step."""
    parameters = engine.parameters_of(table)
    if table.waiting:
        return "no sensor has a detection yet"
    if table.followed or (engine.many and any(each.confirmed for each in table.tracks)):
        return ""
    if parameters.label and any(each.confirmed for each in table.tracks):
        return f'no track has the label "{parameters.label}"'
    if table.tracks:
        return (
            "the detections so far could be clutter; no target has been seen again and again "
            "(a sensor that sees walls needs `background`)"
        )
    if has_tracked and not table.unassociated:
        return "every track has ended, and no sensor has a detection"
    if parameters.ignored and not any(each.values.rows for each in table.unassociated):
        return "no sensor has a detection yet, outside the zones with `ignore`"
    if cause := window.missing(table.unassociated, parameters):
        return cause
    search = Search(table.unassociated, Context(parameters, table.step, table.biases))
    list(search.find(np.zeros((0, parameters.d)), parameters.new_speed(search.scale, 0.0)))
    if search.crossed:
        return "the readings fit too many places; a sensor at another spot would help"
    return "the readings contradict each other; check sensor poses and units"
