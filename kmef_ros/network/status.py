"""How a node is doing: all that its diagnostics need."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from kmef_ros.settings.sections import FieldOfView
from kmef_ros.tracker.estimate import TrackStatus


@dataclass(frozen=True, kw_only=True)
class NeighbourStatus:
    """Times are in seconds, and NaN until measured."""

    name: str
    alive: bool  # it has sent a message for one of the last steps
    hears_us: bool
    delay: float  # one way
    skew: float  # how far its clock is ahead of ours
    refused: int  # messages, since the node started
    cause: str  # of the latest refusal, if that was recent; reads on from "refused: "
    retired: bool = False


@dataclass(frozen=True, kw_only=True)
class NodeStatus:
    """Counts are since the node started."""

    name: str
    track: int | None  # None until there is an estimate,
    track_status: TrackStatus | None
    missing: str  # and then this says why
    withheld: str  # why confirmed tracks have no id yet; empty if all have one
    sensors_fused: int  # in the latest step
    latency: float  # seconds from the latest step's opening to its result
    lag: float  # seconds until the slowest sensor's records arrive; NaN but in `gossip`,
    window: float  # and for how long they still count
    tracks: int  # in the table, tentative ones included
    neighbours: tuple[NeighbourStatus, ...]
    steps: int
    incomplete_steps: int  # published at the deadline, with something still awaited
    skipped_steps: int  # that passed while the node was not running
    resyncs: int  # tables adopted from a neighbour; `average` does so in every step
    drift_repairs: int
    time_jumps: int
    filter_failures: int  # the algebra broke down, and less evidence was fused
    solver_failures: int  # the update rule used its fallback
    late_messages: int  # for a step that had closed, or in `gossip` left the window
    early_messages: int  # too far ahead to hold
    stranger_messages: int  # from a node that is no neighbour
    scans_received: int
    scans_dropped: Mapping[str, int]  # by the keys of `buffer.DROP_REASONS`
    silent_for: float  # seconds since the last scan, or since the start
    consistency: float  # mean normalised innovation squared; 1 if `noise_std` is right
    detection_rate: float
    trust: float  # the weight given to this sensor's readings
    faulty: bool
    published: int = 0  # tracks, in the latest step
    overdue: bool = False  # its sensor's next scan should long have come
    noise: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # declared and learnt
    field_of_view: FieldOfView | None = None
    retired: tuple[str, ...] = ()  # the sensors that are
    checkpoints: Mapping[int, int] = field(default_factory=dict)  # a checksum of some final tables
    warnings: tuple[str, ...] = ()  # where its readings do not bear the network file out
    problems: tuple[str, ...]  # one line for each thing that is wrong with the links or the filter
