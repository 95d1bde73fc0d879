"""What people call the columns. Case, spaces and punctuation do not count."""

import re

from kmef_ros.io.units import squash

# Other spellings of our own names.
ALIASES = {
    "t": "time timestamp stamp header_stamp datetime sec secs",
    "minute": "min mins minutes",
    "sensor": "sensor_id sensor_name",
    "class": "class_name",
}
_POSITIONS = (
    "p{0} t{0} pos_{0} {0}_pos position_{0} {0}_position point_{0} pose_position_{0} "
    "pose_pose_position_{0} transform_translation_{0} field_point_{0} field_pose_position_{0} "
    "field_pose_pose_position_{0} field_transform_translation_{0} {0}_true true_{0} {0}_gt gt_{0}"
)
_GEODETIC = {"latitude": "lat", "longitude": "lon long lng", "altitude": "alt"}
# Other words for the same things. They count only where a file has no name from above. A word
# that may mean something else, such as heading, angle or id, is left to the network file.
SYNONYMS = {
    "t": "ts epoch unix_time unix_timestamp time_utc utc_time gps_time elapsed elapsed_time "
    "field_header_stamp",
    "sensor": "anchor anchor_id anchor_name beacon beacon_id station station_id receiver "
    "receiver_id radar radar_id camera camera_id",
    "target": "target_id target_name tag tag_id tag_name mmsi",
    "class": "class_id object_class",
    "range": "distance dist rng slant_range measured_range measured_distance field_range",
    "bearing": "azimuth az azi azimuth_angle",
    "elevation": "el elev elevation_angle",
    "range_rate": "doppler doppler_velocity radial_velocity radial_speed",
    "range_difference": "range_diff distance_difference distance_diff dist_diff",
    "arrival_time": "toa arrival time_of_arrival",
    "ping": "ping_id ping_no ping_number pulse pulse_id blink blink_id",
    "reference": "ref reference_id ref_id reference_anchor ref_anchor reference_sensor",
    **{axis: _POSITIONS.format(axis) for axis in "xyz"},
    **{f"v{axis}": f"vel_{axis} velocity_{axis}" for axis in "xyz"},
    "east": "easting",
    "north": "northing",
    **{name: f"{words} field_{name}" for name, words in _GEODETIC.items()},
    **{
        f"sensor_{name}": " ".join(f"sensor_{word}" for word in words.split())
        for name, words in _GEODETIC.items()
    },
}

_HARMLESS = re.compile(
    r"|index|idx|row|no?|(fieldheader)?seq(uence)?|count(er)?|frame|notes?|comments?|remarks?|"
    r"unnamed:\d+|(rssi?|snr|(rx|fp)?power|amplitude|intensity|rcs)(db\w*|\d*)"
)


def is_harmless(title: str) -> bool:
    """Whether a column of that title cannot change what the others mean."""
    return bool(_HARMLESS.fullmatch(squash(re.split(r"[(\[]", title)[0])))
