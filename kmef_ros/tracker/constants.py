"""Every constant of the tracker that is chosen, and does not follow from the model.

`kmef benchmark constants` halves and doubles each, and docs/benchmarks.md has the results.

Three need more than a line. `least_effect` is above 0 because Γ cannot be negative, and near 0 the
pulls of many sensors would go unchecked. `hidden` changes no estimate, only its covariance, and is
a compromise: it is cautious where `correlation_time` is declared, and bold where that is learnt.
`echo` must exceed the share of a target's points that its echoes have, but a larger value hides
more of the faint targets of a radar without Doppler.
"""


class Constants:
    tail: float
    wide: float
    skew: float
    least_effect: float
    hidden: float
    curved: float
    edge: float
    stature: float
    level: float
    unusual: float
    stay: float
    bias: float
    scale: float
    depth: float
    confirm: float
    veto: float
    drop: float
    life: float
    vague: float
    dormant: float
    solid: float
    body: float
    stitch: float
    manoeuvre: float
    young: float
    door: float
    echo: float
    partial: float
    visible: float
    run: float
    shadow: float
    extra: float
    birth: float
    cell: float
    kernel: float
    memory: float
    trust: float
    lasting: float
    unseen: float
    confusion: float
    size_noise: float

    def __init__(self) -> None:
        # A reading's errors
        self.tail = 0.1  # the share of them that are wide,
        self.wide = 9.0  # their variance beside the others',
        self.skew = 2.0  # and their mean for a lone range, in standard deviations
        self.least_effect = 0.2  # of a doubtful reading on a covariance, beside a sure one's
        self.hidden = 0.5  # the variance of lasting errors that no residual shows, beside the rest
        self.curved = 16.0  # linearisation error over noise, past which a track is too wide
        self.edge = 0.2  # the chance of a detection outside a declared view, beside one inside
        self.stature = 0.05  # how far a target's height may differ from `height`, as a share
        self.bias = 0.15  # the undeclared offsets of a sensor, beside its noise,
        self.scale = 0.5  # the same for the error of its range scale, at its reach,
        self.depth = 2.0  # and for a range that is partly a depth, at the corner of its view
        # Motion
        self.level = 10.0  # the factor between one level of process noise and the next
        self.unusual = 0.2  # the share of the time at each level but the file's, at first
        self.stay = 10.0  # steps for which a level lasts
        # Existence
        self.confirm = 4.0  # log-odds
        self.veto = 1.0  # what the sensors other than its best may hold against a new track
        self.drop = 4.0  # how far a tentative track's log-odds may fall below those of its birth
        self.life = 10.0  # a target's mean life, in `lost_after`
        self.vague = 3.25  # an unseen track's variance, beside a detection's, at which it is lost,
        self.dormant = 25.0  # and at which it takes no more detections
        self.solid = 3.0  # a target's size over the distance that two targets keep
        self.body = 0.8  # the distance within which two parts of a target lie, beside its size
        # Stitching
        self.stitch = 1.0  # log-odds that two tracks are one target
        self.manoeuvre = 0.5  # at first, the chance that a target lost in view has only swerved
        self.young = 10.0  # detections for which a track may yet turn out to resume another
        self.door = 0.05  # how far apart newcomers are who come the same way, beside the scene
        # What a target is like
        self.echo = 1 / 3  # the most points of a sidelobe or a reflection, beside its target's
        self.confusion = 0.1  # the chance that a detection has a given wrong class, beside its own
        self.size_noise = 0.25  # the error of a measured size, beside that size
        self.partial = 0.1  # the weight of returns that span less than expected, beside the rest
        # What a sensor learns
        self.visible = 0.9  # the share of the targets in its view that it sees, at first
        self.run = 10.0  # scans for which a target stays hidden, or visible
        self.shadow = 0.5  # half the width that a target hides, beside its size
        self.extra = 0.1  # further detections of one body in a scan, at first
        self.birth = 0.02  # new targets in a scan
        self.cell = 6.0  # of the clutter map, in standard deviations of a detection
        self.kernel = 8.0  # the same, of the clutter's density within one scan
        self.memory = 300.0  # detections
        self.lasting = 30.0  # residuals, whose running mean shows an error that lasts
        self.unseen = 0.25  # the share of its variance that may be bias, if none is estimated
        self.trust = 30.0  # how many detections the file's noise is worth


CONSTANTS: Constants = Constants()
