"""What a reload of the network file changes, and what it cannot."""

import json
from typing import NamedTuple

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.digests import digest_of
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted
from kmef_ros.settings.fingerprint import fixed_settings, plain
from kmef_ros.settings.network import Network
from kmef_ros.settings.tuning import changes, tuning_of


class Summary(NamedTuple):
    """Of a network file, which may be on another computer."""

    path: str
    tuning: str
    fixed: dict[str, str]
    own: dict[str, int]  # a digest of each part that only a node's restart changes, by its name

    @classmethod
    def of(cls, file: NetworkFile) -> "Summary":
        network = file.network
        parts: dict[str, object] = {
            f"sensor {quoted(name)}": (sensor, file.inputs.get(name), file.poses.get(name))
            for name, sensor in network.sensors.items()
        }
        parts |= {"`links`": network.edges, "`prior`": network.prior}
        own = {name: digest_of(plain(each)) for name, each in parts.items()}
        return cls(str(file.path), tuning_of(network), fixed_settings(network), own)

    @classmethod
    def read(cls, text: str) -> "Summary":
        try:
            path, tuning, fixed, own = json.loads(text)
            return cls(str(path), str(tuning), dict(fixed), {str(x): own[x] for x in dict(own)})
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError("the request cannot be read; is it of another release?") from error

    def text(self) -> str:
        return json.dumps(self)


def account_of_reload(started: Summary, running: Network, new: Summary) -> str:
    """`running` is the file that the node has `started` with, under today's tuning. Raises
    `InputError` if the new file needs a restart."""
    for key, value in started.fixed.items():
        if new.fixed.get(key, value) != value:
            raise InputError(
                f"{new.path}: `{key}` was {value} and is now {new.fixed[key]}, which cannot change "
                "while the nodes run; change it back, or restart them all. Nothing was reloaded"
            )
    changed = listed(changes(tuning_of(running), new.tuning))
    done = f"every node takes the tuning of {new.path}: {changed or 'nothing has changed'}"
    left = [x for x in {**started.own, **new.own} if started.own.get(x) != new.own.get(x)]
    cure = "use `kmef set`, or restart that node"
    return f"{done}. Not reloaded: {listed(left, 5)}; {cure}" if left else done


def unapplied(file: Network, running: Network) -> str:
    """Empty unless the network runs with a tuning that is not the file's."""
    if found := list(changes(tuning_of(running), tuning_of(file))):
        return (
            f"the network's tuning is not that of this node's file, which would change "
            f"{listed(found, 3)}; copy the newer file here, or reload this one if it is the newer"
        )
    return ""
