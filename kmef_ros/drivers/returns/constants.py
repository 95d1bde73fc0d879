"""Every constant that is chosen in the step from returns to detections.

`kmef benchmark raw_constants` halves and doubles each, and docs/benchmarks.md has the results.
"""


class Constants:
    def __init__(self) -> None:
        self.keyframes = 24  # that a learnt background keeps; time and memory grow with them
        self.dwell = 0.25  # s of scans in a keyframe, so that a surface which flickers is in it
        self.free = 1 / 3  # the least share of the keyframes that must have seen through a place
        self.drift = 0.1  # of a pose, beside the way that it has come and the angle it has turned
        self.margin = 2.0  # standard deviations of a range that a return keeps from the background
        self.gap = 0.4  # m between the returns of one cluster, which joins two legs


CONSTANTS = Constants()
