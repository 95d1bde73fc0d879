"""What a reload of the network file changes, and what it cannot."""

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted
from kmef_ros.settings.fingerprint import fixed_settings, plain
from kmef_ros.settings.network import Network
from kmef_ros.settings.tuning import changes, tuning_of


def account_of_reload(started: NetworkFile, running: Network, new: NetworkFile) -> str:
    """`running` is the file that the node has `started` with, under today's tuning. Raises
    `InputError` if the new file needs a restart."""
    before, after = fixed_settings(running), fixed_settings(new.network)
    for key in (key for key in after if after[key] != before[key]):
        raise InputError(
            f"{new.path}: `{key}` was {before[key]} and is now {after[key]}, which cannot change "
            "while the nodes run; change it back, or restart them all. Nothing was reloaded"
        )
    changed = list(changes(tuning_of(running), tuning_of(new.network)))
    done = f"every node reloads: {listed(changed) or 'nothing has changed'}"
    names = dict.fromkeys((*started.network.sensors, *new.network.sensors))
    left = [f"sensor {quoted(x)}" for x in names if _own(started, x) != _own(new, x)]
    left += ["`links`"] * (started.network.edges != new.network.edges)
    left += ["`prior`"] * (plain(started.network.prior) != plain(new.network.prior))
    cure = "set a sensor's own parameters, or restart its node"
    return f"{done}. Not reloaded: {listed(left, 5)}; {cure}" if left else done


def unapplied(file: Network, running: Network) -> str:
    """Empty unless the network runs with a tuning that is not the file's."""
    if found := list(changes(tuning_of(running), tuning_of(file))):
        return (
            f"the network's tuning is not that of this node's file, which would change "
            f"{listed(found, 3)}; run `kmef reload`, or mend the file"
        )
    return ""


def _own(file: NetworkFile, name: str) -> object:
    return plain((file.network.sensors.get(name), file.inputs.get(name), file.poses.get(name)))
