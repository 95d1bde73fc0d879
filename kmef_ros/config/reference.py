"""Makes docs/configuration.md from the settings' declarations.

python -m kmef_ros.config.reference > docs/configuration.md
"""

import dataclasses
import sys
import typing
from collections.abc import Iterator
from typing import Any

from kmef_ros.config.network_file import FORMAT_VERSION
from kmef_ros.config.settings_reader import Declared, alternatives, declared, shape_of
from kmef_ros.config.settings_writer import to_yaml
from kmef_ros.config.table_settings import MeasurementSettings, TruthSettings
from kmef_ros.drivers.settings import InputSettings, PoseSettings
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.settings.declare import REQUIRED, Spec
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

_INTRODUCTION = """\
<!-- Generated: python -m kmef_ros.config.reference > docs/configuration.md -->
# Configuration

One YAML file describes a network, and every node reads the same one. `kmef init` writes one to
edit, and `kmef check` explains it. [Files](files.md#network-file) has the syntax, units and limits.

```yaml
period: 0.1
motion: {model: constant_velocity, noise_density: 0.3, height: 0.96}
defaults:
  noise_std: {range: 15 cm}
  correlation_time: 0.5
sensors:
  north: {position: [-3.4, 3.0, 1.0]}
  south: {position: [0.0, -3.0, 1.0]}
  east:
    position: [3.6, 0.0, 1.0]
    yaw: 180 deg
    noise_std: {range: 0.15, bearing: 2 deg}
links: ring
```

Bearing is anticlockwise from the sensor's +x, elevation is up, and range rate is positive when the
target recedes.
"""

_KINDS = {float: "number", int: "integer", bool: "true or false", str: "text", Any: "value"}

# The keys that the file has beyond the library's dataclasses.
_FILE_KEYS: dict[Any, dict[str, Declared]] = {
    Network: {
        "defaults": Declared(
            dict[str, Any],
            Spec(
                "Keys for every sensor that does not set them itself. A sensor's key replaces "
                "the default whole, except that `input` and `pose` are filled in key by key."
            ),
            None,
        ),
        "measurements": Declared(
            MeasurementSettings | tuple[MeasurementSettings, ...],
            Spec("How tables of readings were saved. See [Files](files.md)."),
            None,
        ),
        "truth": Declared(TruthSettings, Spec("How the truth was saved."), None),
        "version": Declared(int, Spec("Of this file format."), FORMAT_VERSION),
    },
    Sensor: {
        "input": Declared(
            InputSettings | tuple[InputSettings, ...],
            Spec("Its drivers' topics. Default: `<sensor>/measurement`. See [Inputs](inputs.md)."),
            None,
        ),
        "pose": Declared(PoseSettings, Spec("Where a moving sensor's pose comes from."), None),
    },
}


def reference_page() -> str:
    return "\n".join([_INTRODUCTION, *_section(Network, "")])


def _section(section: Any, path: str) -> Iterator[str]:
    """Its table, then those of the sections inside it."""
    settings = declared(section) | _FILE_KEYS.get(section, {})
    yield f"## `{path}`\n" if path else "## Top level\n"
    yield "| key | takes | default | meaning |\n| --- | --- | --- | --- |"
    for name, (kind, spec, default) in settings.items():
        cells = (f"`{name}`", _takes(kind, spec), _default(default), spec.doc)
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    yield ""
    for name, setting in settings.items():
        for inner, suffix in dict(_sections_in(setting.kind)).items():
            yield from _section(inner, f"{path}.{name}{suffix}".lstrip("."))


def _sections_in(kind: Any, suffix: str = "") -> Iterator[tuple[Any, str]]:
    if dataclasses.is_dataclass(kind):
        yield kind, suffix
    else:
        for inner in typing.get_args(kind):
            yield from _sections_in(inner, suffix + ".NAME" * (shape_of(kind) is dict))


def _takes(kind: Any, spec: Spec) -> str:
    if spec.choices:
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    # Bounds at the largest magnitudes only keep the arithmetic finite.
    least = spec.least if spec.least is not None and spec.least > -MAX_MAGNITUDE else None
    above, least = (0, None) if least == 1 / MAX_MAGNITUDE else (spec.above, least)
    most = spec.most if spec.most is not None and spec.most < MAX_MAGNITUDE else None
    bounds = ((">", above), ("≥", least), ("≤", most))
    limits = [f"{sign} {bound:.10g}" for sign, bound in bounds if bound is not None]
    return ", ".join([_kind(kind) + f" ({spec.unit})" * bool(spec.unit), *limits])


def _kind(kind: Any) -> str:
    words = []
    for option in alternatives(kind):
        if dataclasses.is_dataclass(option):
            words.append("section")
        elif shape_of(option) is not str:
            words.append("list" if shape_of(option) is list else "mapping")
        elif option in _KINDS:
            words.append(_KINDS[option])
    return " or ".join(words)


def _default(default: Any) -> str:
    if default is REQUIRED:
        return "required"
    if default in (None, {}, ()) or dataclasses.is_dataclass(default):
        return ""
    return f"`{to_yaml(default, inline=True)}`"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
