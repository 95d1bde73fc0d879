"""How each node says it is doing, and what that comes to for the whole network."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from kmef_ros.io.names import listed, quoted
from kmef_ros.settings.network import Network

OK, WARN, ERROR = "ok", "warn", "error"
SILENT, RETIRED = "silent", "retired"  # the other states of a node


class Problem(NamedTuple):
    level: str  # `WARN` or `ERROR`
    part: str  # "track", "input" or "links"
    text: str  # with its cure


class Link(NamedTuple):
    neighbour: str
    state: str  # "up", "one way", "down" or "retired"
    delay: float
    skew: float


class Noise(NamedTuple):
    quantity: str
    declared: float
    learnt: float


@dataclass(frozen=True, kw_only=True)
class NodeHealth:
    """As in Health.msg. Numbers are NaN until they are measured."""

    node: str
    problems: tuple[Problem, ...]
    scan_rate: float
    step_rate: float
    byte_rate: float
    latency: float
    lag: float
    tracks: int
    links: tuple[Link, ...]
    noise: tuple[Noise, ...]
    detection_probability: float
    field_of_view: tuple[float, ...]
    retired: tuple[str, ...]
    checkpoints: Mapping[int, int]

    @property
    def skew(self) -> float:
        """The largest of a live neighbour."""
        skews = [x.skew for x in self.links if x.state != RETIRED and not math.isnan(x.skew)]
        return max(skews, key=abs, default=math.nan)


class Finding(NamedTuple):
    level: str
    nodes: tuple[str, ...]  # that report it; none for what only the whole network shows
    text: str


@dataclass(frozen=True)
class NetworkHealth:
    nodes: Mapping[str, NodeHealth | None]  # None for one that is silent
    retired: frozenset[str]
    agree: bool | None  # None until the nodes have a final step in common
    problems: tuple[Finding, ...]  # errors first

    @classmethod
    def of(cls, network: Network, reports: Mapping[str, NodeHealth]) -> "NetworkHealth":
        """From the recent report of each node that has one."""
        nodes = {name: reports.get(name) for name in network.sensors}
        retired = frozenset(name for each in reports.values() for name in each.retired)
        active = {name: each for name, each in reports.items() if name not in retired}
        groups, found = _groups(active), list(_reported(active))
        if silent := [name for name, x in nodes.items() if x is None and name not in retired]:
            found.append(Finding(ERROR, (), _why_silent(silent, bool(reports))))
        if retired.issuperset(nodes):
            found.append(Finding(ERROR, (), "every sensor is retired; take one back"))
        if groups and groups[1:]:
            parts = " against ".join(listed(map(quoted, each), 4) for each in groups[:3])
            cure = "if it lasts, mend the links between them"
            found.append(Finding(WARN, (), f"the nodes hold different tracks: {parts}; {cure}"))
        found.sort(key=lambda each: (each.level != ERROR, bool(each.nodes)))
        return cls(nodes, retired, None if groups is None else len(groups) < 2, tuple(found))

    @property
    def level(self) -> str:
        return _worst({each.level for each in self.problems})

    def state_of(self, name: str) -> str:
        health = self.nodes[name]
        if name in self.retired:
            return RETIRED
        return SILENT if health is None else _worst({each.level for each in health.problems})

    def as_json(self) -> dict[str, Any]:
        problems = [{**each._asdict(), "nodes": list(each.nodes)} for each in self.problems]
        nodes = [
            {"name": name, "state": self.state_of(name), **_figures(each)}
            for name, each in self.nodes.items()
        ]
        return {"level": self.level, "agree": self.agree, "problems": problems, "nodes": nodes}


def _worst(levels: set[str]) -> str:
    return next((each for each in (ERROR, WARN) if each in levels), OK)


def _reported(reports: Mapping[str, NodeHealth]) -> Iterator[Finding]:
    """What several nodes say alike is said once."""
    by_text: dict[tuple[str, str], list[str]] = {}
    for name, health in reports.items():
        for problem in health.problems:
            by_text.setdefault((problem.level, problem.text), []).append(name)
    return (Finding(level, tuple(names), text) for (level, text), names in by_text.items())


def _why_silent(names: list[str], hears_others: bool) -> str:
    if not hears_others:
        return "no node reports; start the network, and check ROS_DOMAIN_ID and the namespace"
    who = f"node{'s' * (len(names) > 1)} {listed(map(quoted, names), 5)}"
    it = "them" if names[1:] else "it"
    return f"no report comes from {who}; start {it}, or else retire {it} with `kmef retire`"


def _groups(reports: Mapping[str, NodeHealth]) -> list[list[str]] | None:
    """The nodes that hold the same table, largest group first. One step in which they differ is no
    disagreement, as the next may mend it."""
    held = [set(each.checkpoints) for each in reports.values()]
    found: list[list[list[str]]] = []
    for step in sorted(set.intersection(*held))[-2:] if held else ():
        groups: dict[int, list[str]] = {}
        for name, health in reports.items():
            groups.setdefault(health.checkpoints[step], []).append(name)
        found.append(sorted(groups.values(), key=len, reverse=True))
    if agreed := [each for each in found if len(each) == 1]:
        return agreed[0]
    return found[1] if len(found) == 2 else None


def _figures(health: NodeHealth | None) -> dict[str, Any]:
    names = ("scan_rate", "step_rate", "byte_rate", "latency", "lag", "skew", "tracks")
    found = {x: _known(getattr(health, x, None)) for x in (*names, "detection_probability")}
    view = health.field_of_view if health else ()
    found["field_of_view"] = [list(view[at : at + 2]) for at in (0, 2, 4)] if view else None
    for key in ("noise", "links"):
        rows = (each._asdict().items() for each in getattr(health, key, ()))
        found[key] = [{name: _known(value) for name, value in row} for row in rows]
    return found


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
