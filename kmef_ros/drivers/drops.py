"""Why a message can give no reading."""

DROP_REASONS = {
    "bad_message": "it could not be read",
    "unknown_version": "it is a version of Measurement that this release does not know",
    "zero_stamp": "its stamp is 0, so the driver does not set it; use `stamp: arrival`",
    "not_selected": "nothing in it matches `where`",
    "repeated": "it repeats the reading before it",
    "too_large": "it has more points or cells than the limit, and was not read",
    "no_return": "it has no valid return",
    "outside_limits": "all its returns are outside `min` and `max`",
    "no_camera_info": "no calibration has come on `camera_info`",
    "no_pose": "the sensor's pose at its stamp is not known",
    "bad_pose": "its pose is not a finite position and a unit quaternion",
    "wrong_frame": "its pose is not in the network's `frame_id`",
}


class Dropped(Exception):
    """A message is of no use. `reason` is a key of `DROP_REASONS`; `detail` says more."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(detail or DROP_REASONS[reason])
        self.reason = reason
