"""How many processes of one computer DDS finds where it has no multicast.

Each process takes the first free slot of its domain, which is a pair of UDP ports. Without
multicast, Fast DDS calls only the first few slots of each computer, so two processes beyond those
never meet. Cyclone DDS does not let such a process start. config/middleware/ raises the limits.
"""

import os
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

from kmef_ros.ros.domain import slot_port

_SLOTS = 120  # of a domain
_FASTDDS, _FASTRTPS = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_CYCLONE = "CYCLONEDDS_URI"
_LOCAL_PROFILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_LOCALHOST, _PEERS = "fastdds_localhost.xml", "fastdds_peers.xml"
_CALLED_BY_DEFAULT, _CALLED_ON_LOCALHOST, _CALLED_WITH_PROFILE = 4, 32, 32  # slots
_RANGE = re.compile(r"<maxInitialPeersRange>\s*(\d+)")
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_IRON, _KILTED = 4, 9  # rclpy's major versions


def profile_settings() -> dict[str, str]:
    """The environment that picks a shipped profile, if one is needed and the user has none.

    Calls to other computers take bandwidth, so with a list of them the choice is left to the user.
    """
    if _has_peers():
        return {}
    if "cyclonedds" in get_rmw_implementation_identifier() and not os.environ.get(_CYCLONE):
        variable, profile = _CYCLONE, _shipped("cyclonedds.xml")
    elif _calls_slots() and not _profiles_in_use():
        variable, profile = _profile_variable(), _shipped(_LOCALHOST)
    else:
        return {}
    return {variable: str(profile)} if profile else {}


def why_hidden(node: Node) -> str:
    """Why others with the same settings may not find this node's process, or an empty string."""
    if not _calls_slots():
        return ""
    called, slot = _slots_called(), _own_slot(node.context.get_domain_id())
    if slot is None or slot < called:
        return ""
    return (
        f"this is ROS process {slot + 1} on its computer, and without multicast Fast DDS looks for "
        f"only the first {called}, so others may not find it; {_cure(slot)}"
    )


def _cure(slot: int) -> str:
    if profiles := _profiles_in_use():
        return f"raise maxInitialPeersRange in {profiles[0]}"
    name = _PEERS if _has_peers() else _LOCALHOST
    cure = f"set {_profile_variable()}={_shipped(name) or name}"
    if _has_peers() and slot >= _CALLED_WITH_PROFILE:
        cure += ", raise its maxInitialPeersRange, and leave ROS_AUTOMATIC_DISCOVERY_RANGE unset"
    return cure


def _calls_slots() -> bool:
    """Whether this is Fast DDS, and ROS has it find others by a list of computers."""
    has_server = os.environ.get("ROS_DISCOVERY_SERVER") or os.environ.get("ROS2_EASY_MODE")
    transports = os.environ.get("FASTDDS_BUILTIN_TRANSPORTS", "").partition("?")[0]
    is_fast = "fastrtps" in get_rmw_implementation_identifier()
    if not is_fast or has_server or transports not in ("", "DEFAULT", "UDPv4"):
        return False
    return (_is_localhost() or _has_peers()) and _rclpy_version() >= _IRON


def _is_localhost() -> bool:
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1" and _rclpy_version() < _KILTED:
        return True
    return os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"


def _has_peers() -> bool:
    is_heeded = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") not in ("OFF", "SYSTEM_DEFAULT")
    return is_heeded and bool(os.environ.get("ROS_STATIC_PEERS"))


@cache
def _rclpy_version() -> int:
    """Not ROS_DISTRO, which the wheels do not set. It is 0 if unknown, so nothing is changed."""
    try:
        return int(metadata.version("rclpy").partition(".")[0])
    except metadata.PackageNotFoundError:
        return 0


def _profile_variable() -> str:
    """Kilted warns of the older name, and Jazzy does not know the newer."""
    return _FASTDDS if _rclpy_version() >= _KILTED else _FASTRTPS


def _profiles_in_use() -> list[Path]:
    """Fast DDS also reads one from the working directory."""
    known = dict.fromkeys((_profile_variable(), _FASTRTPS))
    named = [os.environ[each] for each in known if os.environ.get(each)]
    return [Path(each) for each in (*named, *filter(os.path.isfile, _LOCAL_PROFILES))]


def _shipped(name: str) -> Path | None:
    """Under the prefix that pip or colcon installed into, or in a checkout."""
    for folder in Path(__file__).parents:
        for root in (folder / "share" / "kmef_ros", folder):
            if os.path.isfile(path := root / "config" / "middleware" / name):
                return path
    return None


def _slots_called() -> int:
    called = _CALLED_ON_LOCALHOST if _is_localhost() else _CALLED_BY_DEFAULT
    for profile in _profiles_in_use():
        with suppress(OSError):
            text = _COMMENT.sub("", profile.read_text(encoding="utf-8", errors="replace"))
            called = max([called, *map(int, _RANGE.findall(text))])
    return called


def _own_slot(domain: int) -> int | None:
    """From the UDP ports that this process holds, where the system lists them as Linux does."""
    try:
        descriptors = list(Path("/proc/self/fd").iterdir())
        sockets = Path("/proc/self/net/udp").read_text().splitlines()[1:]
    except OSError:
        return None
    own, slots = set(), []
    for descriptor in descriptors:
        with suppress(OSError):  # It has been closed since.
            own.add(os.readlink(descriptor))
    for row in map(str.split, sockets):
        port, inode = int(row[1].rpartition(":")[2], 16), row[9]
        slot, is_for_data = divmod(port - slot_port(domain, 0), 2)
        if f"socket:[{inode}]" in own and not is_for_data and 0 <= slot < _SLOTS:
            slots.append(slot)
    return min(slots, default=None)
