"""A digest of the settings that nodes must share in order to fuse each other's evidence."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from kmef_ros.digests import digest_of
from kmef_ros.settings.network import Network


def fingerprint(network: Network) -> int:
    """Without sensors, links and the prior, so that a new sensor can join with its own file."""
    own: dict[str, Any] = {"method": network.method, "matrix": None, "bandwidth": None}
    consensus = dataclasses.replace(network.consensus, **own)
    shared = network.targets, network.motion, network.filter, network.track, consensus
    place: list[Any] = [network.origin] * bool(network.origin)
    place += sorted(plain(zone.polygon) for zone in network.zones.values() if zone.ignore)
    return digest_of(plain((network.frame_id, network.period, *shared, *place))) % 2**32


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
