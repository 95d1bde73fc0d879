"""The settings that nodes must start with alike, in order to fuse each other's evidence."""

import dataclasses
import numbers
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.digests import digest_of
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.settings.tuning import TUNABLE, shown, structure_of, tuning_of

_OWN = ("consensus.matrix", "consensus.bandwidth")  # each node's file may have its own
_LONGEST = 60  # characters of a value


class Fingerprint(NamedTuple):
    digest: int
    values: Mapping[str, str]  # the `fixed_settings`

    def explain(self, theirs: Mapping[str, str]) -> str:
        """How another node's differ. It is empty if none that both know does."""
        found = [
            f"its `{key}` is {theirs[key]}, and this node's is {own}"
            for key, own in self.values.items()
            if theirs.get(key, own) != own
        ]
        more = f", and {len(found) - 2} more differ" * (len(found) > 2)
        return f"{'; '.join(found[:2])}{more}; start both with the same" if found else ""


def fixed_settings(network: Network) -> dict[str, str]:
    """As short text, by name. Sensors, links and the prior are not among them, so that a new sensor
    can join with its own file. Nor is the tuning, which the nodes hold in common."""
    found = {key: getattr(network, key) for key in ("frame_id", "period", "targets", "origin")}
    for key in ("motion", "filter", "track", "consensus"):
        section = getattr(network, key)
        for field in dataclasses.fields(section):
            if field.name not in TUNABLE.get(key, ()) and f"{key}.{field.name}" not in _OWN:
                found[f"{key}.{field.name}"] = getattr(section, field.name)
    found |= {"consensus.method": network.method, **dict(structure_of(tuning_of(network)))}
    if network.filter.update != "transport":  # Its update has the gate built in.
        found["filter.gate"] = network.filter.gate
    return {name: _text(value) for name, value in found.items()}


def fingerprint(network: Network) -> Fingerprint:
    """Settings at their default are left out of the digest, so that a release may add one."""
    usual, values = _usual_settings(), fixed_settings(network)
    changed = sorted(each for each in values.items() if each[1] != usual[each[0]])
    return Fingerprint(digest_of(changed) % 2**32, values)


@cache
def _usual_settings() -> dict[str, str]:
    return fixed_settings(Network(period=1, sensors={"any": Sensor(noise_std={"range": 1})}))


def _text(value: Any) -> str:
    is_simple = value is None or isinstance(value, str | numbers.Real)
    text = shown(value) if is_simple else str(plain(value)).replace("'", "")
    if len(text) > _LONGEST or not text.isprintable():
        return f"{ascii(text)[1 : _LONGEST - 12]}... {digest_of(text) % 2**32:08x}"
    return text


def plain(value: Any) -> Any:
    """Settings as nested lists of text, the same in every process and version of NumPy."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, Mapping):
        return sorted([str(key), plain(item)] for key, item in value.items())
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    # Settings at their default are left out, so that a release may add one.
    given = {field.name: plain(getattr(value, field.name)) for field in fields}
    defaults = {f.name: plain(f.default) for f in fields if f.default is not dataclasses.MISSING}
    changed = [[k, v] for k, v in sorted(given.items()) if v != defaults.get(k, [])]
    return [type(value).__name__, changed]
