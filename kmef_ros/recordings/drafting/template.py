"""Writes a commented network file to start from."""

import glob
import math
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatch
from typing import Any

import numpy as np

from kmef_ros.config.network_file import FORMAT_VERSION
from kmef_ros.config.settings_writer import to_yaml
from kmef_ros.io.names import listed, one_line
from kmef_ros.recordings.drafting.survey import Description, FoundSensor, Survey

_USUAL_NOISE = {"bearing": 0.05, "elevation": 0.05}
_OTHER_NOISE = 0.3  # m or m/s
_RANGE_SHARE = 0.01  # of its reach; a sensor that sees for kilometres does not resolve decimetres
# Scatter leaves out the errors that last, such as those of reflections. So until it is measured,
# no sensor is taken to be better than data sheets promise of UWB and of small radars.
_LEAST_NOISE = {"bearing": math.radians(1), "elevation": math.radians(1)}
_OTHER_LEAST = 0.1  # m or m/s
_LASTING = 2.0  # s; the correlation time of the errors that this allows for
_SHORTEST_PERIOD = 0.1  # s; a step fuses all its readings, so faster sensors lose nothing
_COMMENT_COLUMN = 30
_SIZE = "metres across; a sensor may detect any part of a target"

_HEAD = """\
# A kmef_ros network. Set what is marked EDIT, then run `kmef check` on this file.
# Metres, seconds and radians, or write the unit: `90 deg`, `15 cm`, `100 ms`.
version: {version}
{scene}

motion:
  model: constant_velocity    # or manoeuvring, coordinated_turn, constant_acceleration
  noise_density: 1.0          # EDIT: m^2/s^3; in 1 s the speed wanders by its square root
  dimensions: {dimensions}               # 3 estimates the target's z
{height}

track:
{target_size}

# Without a prior, a track starts from the first readings that fix a position.
# prior: {{position: [0, 0], position_std: 10, velocity: [0, 0], velocity_std: 3}}

# For every sensor that does not set its own. Given the truth, `kmef evaluate` measures these.
defaults:
  correlation_time: 0.0       # seconds over which a sensor's errors persist
  # bias_std: {{range: 0.2}}    # biases to estimate; also range_scale and bearing

{measurements}\
links: ring                   # or line, star, complete, {{radius: 500}}, [[a, b], [b, c]]

# A sensor measures exactly the quantities in its noise_std: range, bearing, elevation, range_rate,
# range_difference.
sensors:"""

_EXAMPLE_SENSORS = """\
  north:                      # EDIT: these three are examples
    position: [0, 20, 0]
    noise_std: {range: 0.3}
    # input: {topic: /uwb/north, type: sensor_msgs/msg/Range}
  east:
    position: [20, -10, 0]
    yaw: 150 deg              # bearings are anticlockwise from here
    noise_std: {bearing: 2 deg}
    # field_of_view: {range: 100, bearing: [-60 deg, 60 deg]}
  west:
    position: [-20, -10, 0]
    yaw: 30 deg
    noise_std: {range: 0.5, bearing: 3 deg}"""


def network_template(survey: Survey) -> str:
    """With example sensors if none were found."""
    sensors, tables = survey.sensors, list(_measurement_lines(survey.descriptions))
    head = _HEAD.format(
        version=FORMAT_VERSION,
        scene="\n".join(_scene_lines(survey)),
        dimensions=3
        if any("elevation" in sensor.scatter for sensor in sensors)
        else survey.dimensions,
        height=_commented(f"  height: {survey.height}", "the target's z in 2D"),
        target_size=_commented(f"  target_size: {survey.target_size}", _SIZE),
        measurements="\n".join([*tables, "", ""]) if tables else "",
    )
    is_several = bool(survey.several_because)
    lines = []
    for each in sensors:
        own = list(_sensor_lines(each, is_several))
        if not each.is_active:
            why = f"  # EDIT: to use this one too, place it in {one_line(survey.frame_id)}."
            own = [why, *(f"  # {line[2:]}" for line in own)]
        lines += own
    lines = lines or [_EXAMPLE_SENSORS]
    if spare := sorted(survey.spare_topics.items()):
        lines += ["", "# The bag's other topics:"]
        lines += [one_line(f"#   {name}  {kind}") for name, kind in spare]
    return "\n".join([head, *lines, ""])


def guesses(survey: Survey) -> Iterator[str]:
    """Each setting that the recording only suggests, and why."""
    if survey.several_because:
        yield one_line(f"targets: many, as {survey.several_because}")
    if survey.origin:
        yield "origin: the first place in the recording"
    if survey.frame_id != Survey.frame_id:
        yield one_line(f"frame_id: {survey.frame_id}, as the bag places its sensors in no map")
    if survey.target_size:
        yield f"target_size: {survey.target_size:g}, {survey.sized_because}"
    if survey.height:
        yield f"height: {survey.height:g}, where the returns of what moves lie"
    active = [each for each in survey.sensors if each.is_active]
    if any(each.inputs and each.interval for each in active):
        yield f"period: {_period(active):g}, by the rate of the scans"
    for each in active:
        yield from (one_line(f"{each.name}: {line}") for line in _sensor_guesses(each))
    if tags := dict.fromkeys(tag for each in survey.descriptions.values() for tag in each.targets):
        yield f"a section for each of the tags {listed(tags)}, by the titles or the files' names"
    files: dict[str, list[str]] = {}
    for name, description in survey.descriptions.items():
        for key, value in description.settings.items():
            why = "; ".join(description.reasons[key])
            files.setdefault(f"{key}: {to_yaml(value, inline=True)[:200]} ({why})", []).append(name)
    for line, names in files.items():
        yield one_line(f"{listed(names, 3)}: " * (len(names) < len(survey.descriptions)) + line)


def _sensor_guesses(sensor: FoundSensor) -> Iterator[str]:
    if sensor.place and not sensor.placed_by:
        yield f"{to_yaml(sensor.place, inline=True)[1:-1]} ({sensor.placed_because})"
    for key, value in sensor.guessed_input.settings.items():
        why = "; ".join(sensor.guessed_input.reasons[key])
        yield f"{key}: {to_yaml(value, inline=True)} ({why})"
    if sensor.is_raw:
        yield f"field_of_view: {{{_view(sensor)}}} (by its beams or its returns)"
        yield f"noise_std: {to_yaml(_noise(sensor), inline=True)} (by the size of a target)"


def _scene_lines(survey: Survey) -> Iterator[str]:
    frame = f"frame_id: {to_yaml(survey.frame_id, inline=True)}"
    yield _commented(frame, "the frame of all positions")
    if survey.origin:
        yield _commented(
            f"origin: {to_yaml(survey.origin, inline=True)}", "x is east of here, y north"
        )
    active = [each for each in survey.sensors if each.is_active]
    yield _commented(f"period: {_period(active):g}", "seconds per step")
    if survey.several_because:
        yield _commented("targets: many", f"EDIT: as {survey.several_because}; or one")
    else:
        yield _commented("targets: one", "or many")


def _distinct(descriptions: Mapping[str, Description]) -> Mapping[str, Description]:
    """By the pattern of their files' names, which is empty if one fits them all."""
    groups: dict[str, list[str]] = {}
    for name, description in descriptions.items():
        groups.setdefault(repr(description.sections()), []).append(name)
    found: dict[str, Description] = {}
    for names in groups.values():
        first = descriptions[names[0]]
        tried = [f"*{glob.escape(tag)}{end}*" for tag in first.targets for end in ("", "[!0-9]")]
        folded = {name: name.casefold() for name in descriptions}
        patterns = [
            pattern
            for pattern in ["", *tried * (len(names) > 1)]
            if [x for x in folded if fnmatch(folded[x], pattern.casefold() or "*")] == names
        ]
        found |= dict.fromkeys(patterns[:1] or map(glob.escape, names), first)
    return found


def _measurement_lines(descriptions: Mapping[str, Description]) -> Iterator[str]:
    descriptions = _distinct(descriptions)
    if any(each.settings or each.options or each.targets for each in descriptions.values()):
        yield "# How the tables were saved."
        yield "measurements:"
    for files, description in descriptions.items():
        for section in description.sections():
            lines = list(_section_lines(files, section, description))
            if files or description.targets:
                lines = [f"{'  ' if at else '- '}{line}" for at, line in enumerate(lines)]
            yield from (f"  {line}" for line in lines)


def _section_lines(
    files: str, section: Mapping[str, Any], description: Description
) -> Iterator[str]:
    if files:
        yield f"files: {to_yaml(files, inline=True)}"
    for key, value in section.items():
        line = f"{key}:" if key == "sensors" else f"{key}: {to_yaml(value, inline=True)}"
        if reasons := description.reasons.get(key):
            line = _commented(line, f"EDIT: guessed; {'; '.join(reasons)}", indent=2)
        yield line
        if key == "sensors":
            yield from (f"  {to_yaml({k: v}, inline=True)[1:-1]}" for k, v in value.items())
    for line, when in description.options.items():
        yield _commented(f"# {one_line(line)}", f"EDIT: {when}", indent=2)


def _sensor_lines(sensor: FoundSensor, is_several: bool) -> Iterator[str]:
    yield f"  {to_yaml(sensor.name, inline=True)}:"
    if not sensor.has_pose:
        # A driver's topic needs a position for the file to load. Otherwise none is made up, so
        # that forgetting it is an error and not a wrong track.
        mark = "" if sensor.inputs else "# "
        yield _commented(f"    {mark}position: [0, 0, 0]", "EDIT: where the sensor is")
        if "bearing" in sensor.scatter:
            yield _commented("    yaw: 0 deg", "EDIT: bearings are anticlockwise from here")
    for key, value in sensor.place.items():
        line = f"    {key}: {to_yaml(value, inline=True)}"
        why = f"EDIT: a guess; {sensor.placed_because}"
        why = f"from {sensor.placed_by}" if sensor.placed_by else why
        yield _commented(line, why) if key in ("position", "pose") else line
    if sensor.placed_by and "bearing" in sensor.scatter and "yaw" not in sensor.place:
        yield _commented("    yaw: 0 deg", "EDIT: bearings are anticlockwise from here")
    if sensor.reference:
        line = f"    reference: {to_yaml(sensor.reference, inline=True)}"
        yield _commented(line, "guessed; by the columns' titles")
    yield from _noise_lines(sensor)
    if sensor.is_raw:
        yield _commented(
            f"    field_of_view: {{{_view(sensor)}}}", "guessed; by its beams or its returns"
        )
    elif is_several and (view := _view(sensor)):
        yield _commented(f"    # field_of_view: {{{view}}}", "EDIT: learnt if left out")
    if guessed := sensor.guessed_input.settings:
        yield "    input:"
        for key, value in sensor.inputs[0].items():
            yield f"      {key}: {to_yaml(value, inline=True)}"
        for key, value in guessed.items():
            why = f"guessed; {'; '.join(sensor.guessed_input.reasons[key])}"
            yield _commented(f"      {key}: {to_yaml(value, inline=True)}", why)
    elif sensor.inputs[1:]:
        yield "    input:"
        yield from (f"      - {to_yaml(each, inline=True)}" for each in sensor.inputs)
    elif sensor.inputs:
        yield f"    input: {to_yaml(sensor.inputs[0], inline=True)}"


def _noise(sensor: FoundSensor) -> dict[str, float]:
    noise = {}
    for name, seen in sensor.scatter.items():
        reach = sensor.extent.get(name, (0, 0))[1] * (name == "range")
        usual = max(_USUAL_NOISE.get(name, _OTHER_NOISE), _RANGE_SHARE * reach)
        std = max(seen or sensor.noise.get(name, usual), _LEAST_NOISE.get(name, _OTHER_LEAST))
        noise[name] = float(f"{std:.2g}")
    return noise


def _noise_lines(sensor: FoundSensor) -> Iterator[str]:
    scatter, noise = sensor.scatter, _noise(sensor)
    written = to_yaml({"noise_std": noise})
    raised = {
        name: seen
        for name, seen in scatter.items()
        if seen and seen < _LEAST_NOISE.get(name, _OTHER_LEAST)
    }
    why = "the readings' scatter; real errors are larger" if all(scatter.values()) else "a guess"
    if raised:
        shown = ", ".join(f"{name} {each:.2g}" for name, each in raised.items())
        why = f"a guess; the scatter ({shown}) leaves out errors that last"
    yield _commented(f"    {written.strip()}", f"EDIT: {why}")
    if any(seen < noise[name] / 2 for name, seen in raised.items()):
        yield _commented(f"    correlation_time: {_LASTING}", "EDIT: a guess at how long they last")


def _view(sensor: FoundSensor) -> str:
    """Where its detections lie."""
    parts = [f"range: {math.ceil(sensor.extent['range'][1])}"] if "range" in sensor.extent else []
    for name in ("bearing", "elevation"):
        if name in sensor.extent:
            low, high = map(math.degrees, sensor.extent[name])
            if (high - low) % 360 < 350:
                parts.append(f"{name}: [{math.floor(low)} deg, {math.floor(high) + 1} deg]")
    return ", ".join(parts)


def _period(sensors: Sequence[FoundSensor]) -> float:
    """The sensors' usual interval, rounded to 1, 2 or 5 times a power of ten."""
    intervals = [sensor.interval for sensor in sensors if sensor.interval] or [_SHORTEST_PERIOD]
    usual = float(np.clip(np.median(intervals), _SHORTEST_PERIOD, 1e4))
    power = 10 ** math.floor(math.log10(usual))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda p: abs(math.log(p / usual)))


def _commented(line: str, comment: str, indent: int = 0) -> str:
    return f"{line:{_COMMENT_COLUMN - 2 - indent}}  # {one_line(comment)}"
