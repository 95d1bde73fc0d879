"""What a sensor says of one detection, besides where it is."""


class Description:
    class_name: str  # or empty
    signal: float  # the log-likelihood ratio of its strength, a target's against clutter's
    is_echo: bool  # a stronger detection that is no further off may have caused it
    may_be_scenery: bool  # a detector or a background should have left it out, if it is no target
    length: float  # of a detector's box round the target, or 0
    width: float
    heading: float  # of that box, in the world
    has_heading: bool
    span: float  # the extent of its returns across the line of sight, or 0,
    depth: float  # and along it; negative unless they lie on the target's near side
    direction: float  # of that line, in the world
    is_truncated: bool  # the target may reach beyond those returns

    def __init__(self, class_name: str) -> None:
        self.class_name, self.depth = class_name, -1.0
        self.signal = self.length = self.width = self.heading = self.span = self.direction = 0.0
        self.is_echo = self.may_be_scenery = self.has_heading = self.is_truncated = False
