"""Explains a network before it runs: its links, its timing and what its sensors can tell."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from kmef_ros import graph
from kmef_ros.analysis.bound import assumed_reference
from kmef_ros.analysis.error_map import ErrorMap
from kmef_ros.analysis.traffic import bytes_per_step
from kmef_ros.analysis.wording import counted, figure, percent
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.settings_reader import declared
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.network.gossip.budget import SPARE
from kmef_ros.network.schedule import DEADLINE, window_for
from kmef_ros.settings.network import Network

_EXCHANGE_SHARE = 0.25  # of the period; the rest is for retries and clock skew
_FOR_KERNELS = ("kernel", "sigma", "kernel_options", "regularization")
_FOR_WEIGHTS = ("min_weight", "resampling")
_FOR_METHOD = {
    "average": ("rounds", "tolerance", "accelerate", "matrix"),
    "tree": ("truncation",),
    "gossip": ("window", "bandwidth"),
}


class Finding(NamedTuple):
    level: Literal["ok", "note", "warning", "error"]
    text: str


def check_links(network: Network) -> Iterator[Finding]:
    if len(network.sensors) == 1:
        return
    first, *rest = graph.components(network.neighbours)
    if rest:
        apart = listed(name for group in rest for name in group)
        yield Finding(
            "error",
            f"The graph is disconnected, in {len(rest) + 1} groups that would track apart. "
            f"Nothing links {apart} to {listed(first, 3)}; add links.",
        )
    else:
        yield Finding("ok", "The graph is connected.")
    sensors = graph.articulation_points(network.neighbours)
    links = [f"{a} – {b}" for a, b in graph.bridges(network.neighbours)]
    for kind, cuts in (("sensors", sensors), ("links", links)):
        if cuts:
            text = f"These {kind} are each a single point of failure: {listed(cuts)}."
            yield Finding("warning", text)
    if not (rest or sensors or links):
        yield Finding("ok", "No single point of failure: any one sensor or link can go.")


def check_timing(network: Network, hop_delay: float) -> Iterator[Finding]:
    """`hop_delay` is the seconds that a node takes to get a message to its neighbours."""
    diameter, settings = graph.diameter(network.neighbours), network.consensus
    if not diameter:
        return
    if network.method == "gossip":
        yield from _check_gossip(network, diameter, hop_delay)
        return
    hops = {"flood": diameter, "tree": 2 * diameter, "average": settings.rounds}[network.method]
    needed, allowed = hops * hop_delay, _EXCHANGE_SHARE * network.period
    facts = (
        f"The diameter is {diameter}, so `{network.method}` takes up to {counted(hops, 'hop')}: "
        f"{percent(needed / network.period)} of the period, at {figure(1e3 * hop_delay)} ms a hop."
    )
    if needed <= allowed * (1 + 1e-9):  # Exactly that share must pass, despite rounding.
        most = figure(1e3 * allowed / hops)
        yield Finding("ok", f"The period is long enough. {facts} A hop may take {most} ms.")
    else:
        cure = "lower `rounds`" if network.method == "average" else "add links"
        enough = figure(needed / _EXCHANGE_SHARE)
        fits = needed <= DEADLINE * network.period
        harm = "have little time for retries" if fits else "miss readings"
        yield Finding(
            "warning",
            f"The period is too short. {facts} Live nodes would {harm}. To keep it within "
            f"{percent(_EXCHANGE_SHARE)}, {cure}, or use {enough} s or more.",
        )


def _check_gossip(network: Network, diameter: int, hop_delay: float) -> Iterator[Finding]:
    period, lag = network.period, diameter * hop_delay
    window = period * window_for(lag / period, period, network.consensus.window)
    facts = (
        f"The diameter is {diameter}, so at {figure(1e3 * hop_delay)} ms a hop the lag is up to "
        f"{figure(lag)} s, or {figure(lag / period)} periods."
    )
    if lag <= DEADLINE * period:
        yield Finding("ok", f"Every reading reaches every node within its step. {facts}")
    elif 2 * lag <= window:
        late = "The farthest readings count a little late, and each step is published at its"
        yield Finding("note", f"{facts} {late} deadline. The window is {figure(window)} s.")
    else:
        yield Finding(
            "warning",
            f"{facts} The window of {figure(window)} s is too short for that, and evidence would "
            "be lost. Raise `consensus.window` or `period`, or add links.",
        )
    idle, per_target = (each / period / 1e3 for each in bytes_per_step(network))
    yield Finding(
        "ok",
        f"A node sends up to {figure(idle, 2)} kB/s, and {figure(per_target, 2)} kB/s more for "
        "each target that all sensors detect. Clutter and the middleware's headers add to that.",
    )


def check_bandwidth(network: Network, bandwidth: float | None) -> Iterator[Finding]:
    """`bandwidth` is in bits a second, if the user has stated one."""
    if bandwidth is None or not network.edges:
        return
    seconds = (1 - SPARE) * network.period
    idle, per_target = (8 * each / seconds for each in bytes_per_step(network))
    stated, targets = f"{bandwidth:,.0f} bit/s", int((bandwidth - idle) / per_target)
    needed = f"One target needs about {idle + per_target:,.0f} bit/s"
    cure = "Raise `period`, or try it with `kmef track --bandwidth`."
    if network.method != "gossip":
        text = f"`{network.method}` cannot send less, and sends more than `gossip`. {needed} there"
        yield Finding("warning", f"{text}. Try {stated} with `kmef track --bandwidth`.")
    elif targets >= 1:
        more = "With more targets, or in clutter, nodes send less of their evidence."
        yield Finding("ok", f"{stated} carry all evidence of {counted(targets, 'target')}. {more}")
    else:
        harm = "so nodes would round their records, and may leave evidence out."
        text = f"The bandwidth of {stated} is too small. {needed}, {harm} {cure}"
        yield Finding("warning", text)


def check_unused(network: Network) -> Iterator[Finding]:
    """Settings that differ from their defaults, though the chosen model or method ignores them."""
    motion, update, method = network.motion, network.filter.update, network.method
    # Each is a section's name, the section, what is chosen there, and the keys which that ignores.
    cases: list[tuple[str, Any, str, tuple[str, ...]]] = []
    model = f"`model: {motion.model}`"
    if motion.model != "constant_velocity":
        cases.append(("motion", motion, model, ("acceleration_std",)))
    if motion.model not in ("coordinated_turn", "manoeuvring"):
        cases.append(("motion", motion, model, ("turn_noise_density",)))
    if isinstance(motion.model, str) and ":" not in motion.model:
        cases.append(("motion", motion, model, ("options",)))
    if update == "transport":
        cases.append(("filter", network.filter, f"`update: {update}`", _FOR_KERNELS))
    if update != "weights":
        cases.append(("filter", network.filter, f"`update: {update}`", _FOR_WEIGHTS))
    for user, keys in _FOR_METHOD.items():
        if method != user:
            cases.append(("consensus", network.consensus, f"`method: {method}`", keys))
    for name, sensor in network.sensors.items():
        if sensor.model is None:
            cases.append((f"sensors.{name}", sensor, "the built-in model", ("options",)))
    for place, section, chosen, keys in cases:
        kind: Any = type(section)
        for key in keys:
            if getattr(section, key) != declared(kind)[key].default:
                yield Finding("note", f"`{place}.{key}` has no effect with {chosen}.")


def check_poses(file: NetworkFile) -> Iterator[Finding]:
    sensors = file.network.sensors
    moving = [name for name, sensor in sensors.items() if sensor.position is None]
    if bare := [name for name in moving if name not in file.poses and not sensors[name].built]:
        text = f"Set `position` for {listed(bare)}, unless every reading brings a pose."
        yield Finding("warning", text)
    if len(sensors) > 1 and not moving and not any(each.pose[0].any() for each in sensors.values()):
        yield Finding("warning", "Every sensor is at the origin. Set each one's `position`.")
    if moving:
        yield Finding("note", f"The geometry is checked without the moving {listed(moving)}.")


def check_references(network: Network) -> Iterator[Finding]:
    sensors = network.sensors
    if reference := assumed_reference(network):
        yield Finding(
            "note",
            f"The readings name their references. The map takes all against {quoted(reference)}.",
        )
    if network.method != "gossip" and sum(each.needs_reference for each in sensors.values()) > 1:
        yield Finding(
            "warning",
            f"`method: {network.method}` takes range differences that share a reference to be "
            "independent, so the covariance may be too small. Use `gossip`.",
        )
    for name, sensor in sensors.items():
        if sensor.reference not in (None, name) and not sensor.needs_reference:
            yield Finding("note", f"`sensors.{name}.reference` is only for a `range_difference`.")


def check_geometry(error_map: ErrorMap) -> Iterator[Finding]:
    network, rmse = error_map.network, error_map.rmse
    places = np.array([each.pose[0] for each in network.sensors.values() if each.position])
    across = float(np.linalg.norm(np.ptp(places, axis=0))) if len(places) else 0.0
    if 0 < across < min(each.noise_std.get("range", 0.0) for each in network.sensors.values()) / 10:
        yield Finding(
            "warning",
            f"The layout is {figure(across, 2)} m across, far less than the noise. If "
            "the positions are degrees, add an `origin` and write each as "
            "`{latitude: ..., longitude: ...}`.",
        )
        return
    seen = rmse[np.isfinite(rmse)]
    watched = int(error_map.is_in_view.sum())
    area = "the area" if watched == rmse.size else "the area that is in view"
    if not watched:
        cure = "Check each `yaw` and `field_of_view`, or choose another `--area`."
        yield Finding("warning", f"No fixed sensor has any of the area in view. {cure}")
    elif not len(seen) and watched < rmse.size:
        yield Finding(
            "warning",
            "No position can be fixed: no place is in the view of enough sensors. Turn them so "
            "that their views overlap, or add one that measures something else.",
        )
    elif len(seen) < 0.9 * watched:
        yield Finding(
            "warning",
            f"The position is not observable from one scan of each fixed sensor in "
            f"{percent(1 - len(seen) / watched)} of {area}. Add a sensor at another spot, or "
            "one that measures something else.",
        )
    if len(seen):
        whole = "the area" if len(seen) == rmse.size else "the area that is not blind"
        yield Finding(
            "ok",
            f"The position is observable: one scan of each sensor gives an error of "
            f"{figure(seen.min(), 2)} m at best, and {figure(np.median(seen), 2)} m or less in "
            f"half of {whole}. Tracking over time does better.",
        )
        if _has_mirror_image(network):
            shape = "line" if network.motion.dimensions == 2 else "plane"
            yield Finding(
                "warning",
                f"The sensors measure no angle and lie in one {shape}, so the target's mirror "
                "image fits as well. Move a sensor off it, or give a `prior`.",
            )


def _has_mirror_image(network: Network) -> bool:
    sensors, d = network.sensors.values(), network.motion.dimensions
    if network.prior or any(s.position is None or s.built or s.angles for s in sensors):
        return False
    points = np.array([sensor.pose[0, :d] for sensor in sensors])
    points -= points.mean(axis=0)
    thinnest = np.linalg.eigh(points.T @ points)[1][:, 0]
    noise = min(s.noise_std.get(name, np.inf) for s in sensors for name in ("range", DIFFERENCE))
    return bool(np.abs(points @ thinnest).max() < noise < np.inf)
