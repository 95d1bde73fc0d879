"""The library. These names keep working in every later release; all other modules are internal."""

from kmef_ros.analysis.metrics import Score, score
from kmef_ros.analysis.several.rules import ScoringRules, read_scoring_rules
from kmef_ros.analysis.several.scores import TracksScore, score_tracks
from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.models.kernels import GaussianKernel, Kernel, LaplaceKernel, PolynomialKernel
from kmef_ros.models.measurement import MeasurementModel
from kmef_ros.models.motion import MotionModel
from kmef_ros.models.scan import Scan
from kmef_ros.paper.posterior import Posterior
from kmef_ros.recordings.recording import Recording, open_recording, read_recording
from kmef_ros.recordings.tables.truth_csv import read_truth, read_truths, write_truths
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.network import Network, Within
from kmef_ros.settings.sections import FieldOfView, Motion, Origin, Prior, Sensor, TrackSettings
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.network import track
from kmef_ros.sim.scenarios import Simulation, simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.tracker.estimate import Estimate, Hypothesis, TrackSet, TrackStatus
from kmef_ros.tracker.events import Event
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.tracker.occupancy import ZoneState
from kmef_ros.tracker.smoothing import smooth

__all__ = [
    "CentralFilter",
    "ConsensusSettings",
    "Estimate",
    "Event",
    "FieldOfView",
    "FilterSettings",
    "GaussianKernel",
    "Hypothesis",
    "InputError",
    "Kernel",
    "LaplaceKernel",
    "MeasurementModel",
    "Monitor",
    "Motion",
    "MotionModel",
    "Network",
    "Origin",
    "PolynomialKernel",
    "Posterior",
    "Prior",
    "Recording",
    "Scan",
    "Score",
    "ScoringRules",
    "Sensor",
    "Simulation",
    "TrackSet",
    "TrackSettings",
    "TrackStatus",
    "TracksScore",
    "Truth",
    "Within",
    "Zone",
    "ZoneState",
    "load_network_file",
    "open_recording",
    "read_recording",
    "read_scoring_rules",
    "read_truth",
    "read_truths",
    "score",
    "score_tracks",
    "simulate",
    "smooth",
    "track",
    "write_truths",
]
