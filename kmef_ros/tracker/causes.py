"""Why a track began, coasted, was lost, resumed or ended, in words for a person."""

import math
from collections.abc import Iterable

from kmef_ros.digests import node_id
from kmef_ros.tracker.estimate import Estimate, Source
from kmef_ros.tracker.existence import clutter_probability, is_overdue
from kmef_ros.tracker.watching import in_view

_NAMED = 4  # sensors in a cause


def why_confirmed(estimate: Estimate) -> str:
    hits = estimate._track.hits
    label = f' with the label "{estimate.label}"' * bool(estimate.label)
    return f"it was detected{_by(estimate)}{label} in {hits:,} step{'s' * (hits != 1)}"


def why_resumed(estimate: Estimate, before: Estimate) -> str:
    """`before` is the same track when it was last not confirmed."""
    unseen = estimate._track.last_hit - before._track.last_hit
    if unseen <= 1:
        return f"the detections{_by(estimate)} support it again"
    return f"it was detected again{_by(estimate)} after {_seconds(estimate, unseen)}"


def why_coasting(estimate: Estimate) -> str:
    return f"{_unseen(estimate)}: {_why_unseen(estimate)}"


def why_lost(estimate: Estimate) -> str:
    track, parameters = estimate._track, estimate._parameters
    is_seen = track.last_hit == estimate.step
    if is_overdue(track, estimate.step, parameters):
        return f"{_unseen(estimate)}, which is past `lost_after`: {_why_unseen(estimate)}"
    if clutter_probability(track) > 0.5:
        return "its detections are as weak or as small as the clutter's"
    if track.log_odds < 0:
        fall = f"its existence fell below {math.floor(100 * estimate.existence) + 1} %"
        if is_seen and not track.missed_by:
            return f"{fall}: it lies on another track, or its detections fit it badly"
        return f"{fall}: {_why_unseen(estimate)}"
    usual, now = math.sqrt(track.resolution), math.sqrt(track.position_variance(parameters.d))
    spread = f"its position's error grew from {_rounded(usual)} to {_rounded(now)} m"
    if track.last_hit > track.last_located:
        return f"{spread}: the readings{_by(estimate)} do not fix it in every direction"
    return f"{spread}: {_why_unseen(estimate)}"


def why_ended(last: Estimate, before: Source, now: Source) -> str:
    """`last` is the track in the step `before`."""
    step = now.table.step
    if step <= last.step:
        return "the clock jumped back"
    if now.epoch != before.epoch and now.epoch >= last._track.born:
        return "the network was reset"
    if is_overdue(last._track, step, now.parameters):
        unseen = _seconds(last, step - last._track.last_hit)
        return f"it was not detected for {unseen}, which is past `lost_after`: {_why_unseen(last)}"
    if now.table.shed > before.table.shed:
        return "there were too many tracks, and it was among the least likely"
    return "the other nodes' evidence does not bear it out"


def _unseen(estimate: Estimate) -> str:
    return f"it was not detected for {_seconds(estimate, estimate.step - estimate._track.last_hit)}"


def _why_unseen(estimate: Estimate) -> str:
    track, parameters = estimate._track, estimate._parameters
    if track.last_sought <= track.last_hit and not track.missed_by:
        return "no sensor has reported its label" if track.label else "no sensor has scanned"
    origins = {*map(node_id, estimate.sensors), *(k for k, x in track.missed_by.items() if x > 0.5)}
    reasons: dict[str, list[str]] = {}
    for origin in () if parameters.summed else sorted(origins, key=parameters.name_of):
        if origin in track.detected_by or origin in track.missed_by:
            reasons.setdefault(_why_not_by(origin, estimate), []).append(parameters.name_of(origin))
    parts = [form.format(_listed(names)) for form, names in reasons.items()]
    return "; ".join(parts) or "no sensor has it in view, or all have missed it"


def _why_not_by(origin: int, estimate: Estimate) -> str:
    """With a place for the sensor's name."""
    track, network = estimate._track, estimate._parameters.network
    sensor = network.sensors.get(network.names.get(origin, ""))
    view, chance = sensor and sensor.field_of_view, track.missed_by.get(origin, 0.0)
    is_known = False  # to be in view
    if sensor and view and sensor.position is not None:
        position = estimate.position
        is_known = in_view(view, sensor.pose, position[None, :2], position[2])[0]
        if not is_known:
            return "it has left the view of {}"
    if not chance and estimate._table.scanned.get(origin, -math.inf) <= track.last_hit:
        return "no scan came from {}"
    if chance > 0.5 or (is_known and not chance):
        return "{} missed it"
    if estimate.label and not chance:
        return "{} did not report its label"
    return "it is hidden from {}" if is_known else "it is hidden from {}, or out of view"


def _by(estimate: Estimate) -> str:
    return f" by {_listed(estimate.sensors)}" if estimate.sensors else ""


def _listed(names: Iterable[str]) -> str:
    shown = [f'"{name}"' for name in names]
    if len(shown) > _NAMED:
        shown[_NAMED - 1 :] = [f"{len(shown) - _NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def _seconds(estimate: Estimate, steps: int) -> str:
    return f"{round(steps * estimate._parameters.period, 4):g} s"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
