"""A track's id and class as `radar_msgs/RadarTrack` holds them."""

import uuid

_NO_CLASSIFICATION, _FIRST_OF_VENDORS = 0, 32000
# The definition leaves kinds of object to vendors. These are the numbers that Autoware reads.
_CODES = {
    "car": 32001,
    "truck": 32002,
    "bus": 32003,
    "trailer": 32004,
    "motorcycle": 32005,
    "bicycle": 32006,
    "cyclist": 32006,
    "pedestrian": 32007,
    "person": 32007,
}


def classification_of(class_name: str) -> int:
    """A vendor's number goes out as it is. A detector's index 1 must not come to mean STATIC."""
    if not (class_name.isascii() and class_name.isdigit()):
        return _CODES.get(class_name.lower(), _NO_CLASSIFICATION)
    code = int(class_name)
    return code if _FIRST_OF_VENDORS <= code < 2**16 else _NO_CLASSIFICATION


def uuid_ending(namespace: str) -> bytes:
    """The 12 bytes after a track's id, which tell two networks' tracks apart."""
    return uuid.uuid5(uuid.NAMESPACE_URL, namespace).bytes[4:]
