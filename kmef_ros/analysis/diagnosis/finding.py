"""What the diagnosis reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kmef_ros.config.yaml_tree import read_yaml
from kmef_ros.errors import InputError
from kmef_ros.tracker.warnings import is_about_reference, is_symptom


@dataclass(frozen=True)
class Finding:
    """A likely mistake in the set-up, which the readings have borne out.

    `cause` is one of swapped, position, yaw, sign, clock, range_offset, height, length_unit,
    angle_unit, time_unit, layout (several small mistakes), noise and contradiction. The last names
    no cause.
    """

    cause: str
    sensors: tuple[str, ...]  # those at fault; none if it is the whole network
    problem: str
    cure: str
    keys: tuple[str, ...]  # of the setting to change

    @property
    def is_bias(self) -> bool:
        """Whether `bias_std` would mend it."""
        return self.keys[-1] == "bias_std"

    @property
    def is_error_model(self) -> bool:
        """Whether fitting a model to the sensors' errors may mend it."""
        return self.is_bias or self.cause in ("layout", "noise", "contradiction")

    def line(self, network_file: str | Path | None = None) -> str:
        """For people. With the file, it begins with the line that would mend it."""
        place = f"{_place(Path(network_file), self.keys)}: " if network_file else ""
        return f"{place}{self.problem}; {self.cure}"


def lines_of(findings: Sequence[Finding], network_file: str | Path | None = None) -> list[str]:
    """All but the first are causes that fit as well."""
    return [f"{'or else ' * (n > 0)}{each.line(network_file)}" for n, each in enumerate(findings)]


def advice(
    findings: Sequence[Finding], warnings: Sequence[str], network_file: str | Path | None = None
) -> list[str]:
    """The findings, and then those of a tracker's warnings that do not lead away from them."""
    cause = findings[0].cause if findings else None
    if cause == "noise" and any(map(is_about_reference, warnings)):
        findings = []  # A reference's unsteady clock looks like noise in all the others.
    elif cause not in (None, "contradiction"):
        warnings = [each for each in warnings if not is_symptom(each)]
    return [*lines_of(findings, network_file), *warnings]


def _place(path: Path, keys: tuple[str, ...]) -> str:
    """The line of the setting, also under `defaults`, or else of the section that lacks it."""
    try:
        root = read_yaml(path)
    except InputError:
        return str(path)
    found = []
    for way in (keys, ("defaults", *keys[2:]))[: 1 + (len(keys) > 2)]:
        node, left = root, list(way)
        while left and isinstance(node.value, dict) and left[0] in node.value:
            node = node.value[left.pop(0)]
        found.append((len(left), node.line))
    _, line = min(found, key=lambda each: each[0])
    return f"{path}:{line}" if line != root.line or keys[:1] == tuple(root.value)[:1] else str(path)
