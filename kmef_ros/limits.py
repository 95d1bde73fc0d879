"""Sizes past which input is refused, or the least likely is shed. Each is well above real use."""

MAX_SENSORS = 10_000
MAX_LINKS = 200_000
MAX_SAMPLES = 20_000
MAX_WEIGHTED_SAMPLES = 2_000  # for `update: weights`, whose cost is cubic in them
MAX_KERNELS = 200  # samples for `update: kernel`, which compares every pair of split kernels
MAX_DETECTIONS = 1_000  # per scan
MAX_POINTS = 2_000_000  # returns in a cloud, or rows at one time, before they are detections
MAX_IMAGE_RETURNS = 20_000  # the brightest cells of a sonar's image
MAX_PENDING_SCANS = 10_000  # per sensor, waiting for their step
MAX_MAGNITUDE = 1e12  # of any coordinate or reading
MAX_HYPOTHESES = 4  # separate places where one target may be
MAX_MODES = 64  # of a motion model
MAX_STATES = 200  # of the same
MAX_LABEL = 64  # characters
MAX_CLASSES = 8  # that one track may be of
MAX_ENTRIES = 16  # new targets whose place and velocity are remembered
MAX_CORNERS = 1_000  # of a zone
MAX_ZONES = 1_000
MAX_TRACKS = 2_000  # tentative ones included
MAX_UNASSOCIATED = 256  # detections that one sensor passes on in a step
MAX_READINGS = 128  # scans with such detections that the whole network uses in a step
MAX_ANNOUNCED = 64  # tracks that one node announces to the others in a step
MAX_WINDOW = 2_000  # steps for which `gossip` keeps records
MAX_BIASES = 1_000  # that the whole network estimates
