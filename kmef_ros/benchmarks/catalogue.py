"""Each benchmark's name, its heading on the page, and its method in words.

A method states no measured number. Those, and the counts that `--runs` changes, stand in the notes
that a benchmark writes under its tables. After changing a text, run
`kmef benchmark --page docs/benchmarks.md`.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    module: str  # in this package, with a function `run` from `Options` to tables
    heading: str
    summary: str  # for --help
    method: str
    recordings: tuple[str, ...] = ()  # the kinds of `data_folder` that the page's figures need
    seed: int = 0  # of the first run


HEAD = """
`kmef benchmark all --page docs/benchmarks.md` writes this page, and names in place of `all` renew
single sections. Times need an idle computer, and their ratios are steadier than their milliseconds.

**The tracker was developed on these recordings and simulations, so they are no blind test.** The
recordings are not in this repository. `KMEF_DATA` names the folder of those of one target, and the
folders `several` and `raw` stand beside it.

| term | meaning |
| --- | --- |
| RMSE | Root mean square error, of horizontal position unless stated. |
| coverage | The share of 95 % ellipses that hold the truth. |
| ANEES | Average normalised estimation error squared. 1 is an honest covariance; more claims too much. |
| GOSPA | Generalised optimal sub-pattern assignment: position errors, missed targets and false tracks as one distance. Less is better. |
| MOTA | Multiple object tracking accuracy: 1 less the misses, false tracks and id switches per target. |
| IDF1 | Identity F1 score: 1 if each target has one id throughout. |
| MMD | Maximum mean discrepancy, a distance between two distributions. |
| EKF, UKF | Extended and unscented Kalman filters. |
| central filter | kmef on one computer that gets all readings. Nodes on perfect links equal it. |
| ± | A 95 % interval. |
"""  # noqa: E501 - a row of a table is one line

BENCHMARKS = {
    "several": Benchmark(
        module="several",
        heading="Several targets",
        summary="several targets, real and simulated, beside GNN and JPDA",
        recordings=("several",),
        method="""
kmef runs a node for each sensor, with only the recording's network file, and is scored by its
`scoring.json`. The rivals are central: our global nearest neighbour tracker (GNN), and Stone Soup's
joint probabilistic data association (JPDA). They also get detection probabilities, clutter and
settings that were tuned for each family on these files, and they leave out the ferry's cameras.
JPDA takes only anonymous ranges with bearings, and is too slow for `solent`. IDF1 turns on a few
close calls, so a small change in the input can move it far.

| family | what it is | credit |
| --- | --- | --- |
| `autoferry` | boats in clutter, from a ferry's radar, lidar and cameras | Helgesen et al., *Heterogeneous multi-sensor tracking for an autonomous surface vehicle in a littoral environment*, Ocean Engineering 2022 |
| `cmc` | three or ten people who hide each other from four cameras | Ong, Vo, Vo, Kim and Nordholm, *A Bayesian Filter for Multi-View 3D Multi-Object Tracking With Occlusion Handling*, IEEE TPAMI 2022 |
| `mrclam6` | moving sensors, and robots that turn while long out of view | Leung, Halpern, Barfoot and Liu, UTIAS MRCLAM, IJRR 2011 |
| `murp` | two UWB tags, ranged from a small array | MIT Aerospace Controls Laboratory, MURP, IEEE RA-L |
| `solent` | 16 real ship paths through **simulated** radars | AIS reports published with Dstl's Stone Soup |

In the simulated crossings, the central filter learns the detection probability and clutter that
the GNN is told. The GNN cannot start a track from ranges or bearings alone.
""",  # noqa: E501
    ),
    "recordings": Benchmark(
        module="recordings",
        heading="One target",
        summary="real data, from the folder in KMEF_DATA",
        recordings=("data",),
        method="""
kmef runs a node for each sensor, with its defaults. The EKFs are central, and start at the truth
where the network file has no prior. The best EKF is picked for each recording by its RMSE: with or
without a gate, bias states with our priors, and less weight for correlated errors, and in clutter
with tighter gates too. `autoferry` and `mrclam6` are [credited above](#several-targets).

| family | what it is | credit |
| --- | --- | --- |
| `ble_aoa` | bearings with large, lasting errors | Girolami, Furfari, Barsocchi and Mavilia, DOI 10.5281/zenodo.7759557 |
| `plaza` | one biased range at a time | Djugash, Hamner and Roth, *Navigating with Ranging Radios*, 2009 |
| `uwb8` | eight biased UWB anchors | Jiang et al., *Efficient Planar Pose Estimation via UWB Measurements*, ICRA 2023 |
| `uwb_outdoor` | four close anchors, a far target, and outliers | ADIP laboratory, Hanyang University, DOI 10.5281/zenodo.15226105; the published least squares are theirs, over part of each run |
""",  # noqa: E501
    ),
    "raw": Benchmark(
        module="raw",
        heading="Raw recordings",
        summary="real lidar and radar returns, and detectors' output",
        recordings=("raw",),
        method="""
Each sensor has a node, and each recording its own network file. *Targets* are those that appear,
and *ids* those that kmef confirms. None of the scoring is the data set's own. A truth that is
*derived* from the same readings shows false tracks and ids, and says nothing of accuracy.

| family | what it is | truth | credit |
| --- | --- | --- | --- |
| `dense` | an imaging radar | derived | dawnlh, *mmWave_radar_tracking* |
| `hallway` | a fixed 2D lidar | derived | course data of Texas A&M CSCE 452 |
| `kitti` | a lidar detector's boxes, of every score | KITTI's labels | Geiger, Lenz and Urtasun, CVPR 2012; detections by Weng, Wang, Held and Kitani, *AB3DMOT*, IROS 2020 |
| `legs` | a 2D lidar that moves, with wheel odometry | its authors' marks | Leigh, Pineau, Olmedo and Zhang, *Person Tracking and Following with 2D Laser Scanners*, ICRA 2015 |
| `mmgait` | two radars, with echoes | derived | Meng et al., *Gait Recognition for Co-Existing Multiple People Using Millimeter Wave Sensing*, AAAI 2020 |
| `wildtrack` | a crowd in seven cameras | its labels, whose boxes are also the input | Chavdarova et al., CVPR 2018 |
""",  # noqa: E501
    ),
    "warehouse": Benchmark(
        module="warehouse",
        heading="Simulated warehouses",
        summary="raw lidars, a camera and UWB in simulated warehouses",
        seed=200,
        method="""
Three raw lidars, a camera and three UWB anchors watch people and a forklift for 60 s, as in
`kmef demo warehouse`. Every target counts from the first step, hidden or not, and a track matches
within 1 m. The last column is of the same messages with no `background`.
""",
    ),
    "field": Benchmark(
        module="field",
        heading="Hard cases",
        summary="clutter, manoeuvres and ambiguous geometry",
        method="""
The central filter follows one simulated target. A.2 is [the paper's example](#the-papers-examples).
Outliers fall within 30 standard deviations of the true reading. A track in clutter is lost if it is
ever 10 m off after 2 s. Two ranges leave a mirror image, and there the MMD is to a filter of
200,000 particles.
""",
    ),
    "paper": Benchmark(
        module="paper",
        heading="The paper's examples",
        summary="the paper's three examples, beside other filters",
        method="""
The models, noises, sample counts and steps are [the paper's](method.md). It gives no layouts, so
each run draws one, and its figures can be approached but not repeated. All filters get the same
scans and prior. `-o DIR` also draws the errors over time.

- RMSE is over the runs, and then averaged over the steps. A run has *diverged* if its ANEES is over
  10, or its RMSE over three times the particle filter's.
- *As printed* is the paper's σ, multinomial resampling and average consensus.
- The cubature filter is the paper's distributed rival. Stone Soup's adaptive kernel Kalman filter
  (AKKF) has the paper's sample count, and the affine kernels that served it best.
- The particle filter stands in for the exact posterior. The bound is the posterior Cramér-Rao
  bound (Tichavský, Muravchik and Nehorai 1998), which is loose where paths differ widely. Along
  the true paths it is a closer guide, though no strict bound.
- Bytes are per node and step: whole messages for ours, and bare numbers for the rivals.
""",
    ),
    "ring": Benchmark(
        module="ring",
        heading="A ring-shaped posterior",
        summary="a ring-shaped posterior, beside Gaussian and particle filters",
        method="""
Three buoys take turns to range a diver, as in `kmef demo ring`. All filters get the same scans and
prior, and ours have 50 samples. The MMD is to a second run of the reference, so the reference's row
is the least that can be measured. The narrow kernel is a quarter as wide, and sees more of the
shape. The assumed density filter keeps only the mean and covariance of 20,000 particles, and counts
as Gaussian with the three rows above it. The last row is no filter: it shows the MMD that shape
alone causes. All errors are large, because a ring's mean is far from every point on it.
""",
    ),
    "radios": Benchmark(
        module="radios",
        heading="Slow and lossy links",
        summary="accuracy and bytes on slow, lossy links",
        recordings=("data", "several"),
        method="""
The real trackers run on simulated links, with the stated delay for each hop. Every node's estimates
are scored as they were published, and not as later corrected.
""",
    ),
    "bandwidth": Benchmark(
        module="bandwidth",
        heading="Narrow links",
        summary="accuracy and lag on links that are too narrow",
        recordings=("several",),
        method="""
Each node's simulated link carries a half or a quarter of the bits that a node sends with no cap.
The nodes must measure that limit, unless `consensus.bandwidth` has *stated* it. Those three columns
are GOSPA over that with no cap, and the last two are the worst of the three.
""",
    ),
    "faults": Benchmark(
        module="faults",
        heading="Faults",
        summary="lost messages, partitions and restarts",
        seed=500_000,
        method="""
Each schedule runs 3 to 6 real trackers on a random graph for 22 steps, among 1 to 4 targets in
clutter. Links lose, delay and repeat messages, go one way, narrow or part. Nodes are killed,
restarted, frozen, reset, sent NaNs and given partial files. Clocks drift apart and jump.

After every step an audit checks [the promises](network.md#what-is-promised), and compares each
published table with a central replay of its records. It leaves out agreement while a node spares a
narrow link or is heard but cannot be reached, the records of a node that has just woken, and an
`average` step that comes twice. *Fused* is the share of records that reached a node's table. The
targets stay far apart, so only faults can move an id to another target.
""",
    ),
    "scale": Benchmark(
        module="scale",
        heading="Traffic and growth",
        summary="traffic and CPU from 10 to 1,000 sensors",
        recordings=("data",),
        method="""
The real trackers run on simulated links. Figures are per node and step. Bytes are the serialised
ROS 2 messages, without DDS and IP headers, and a message to all neighbours counts once. CPU time
leaves out the transport, and a timed node shares no work with others.
""",
    ),
    "speed": Benchmark(
        module="speed",
        heading="Speed",
        summary="time per step, beside other libraries",
        recordings=("several",),
        method="""
The central filter and its rivals take turns on one core, and the tables have the median CPU time of
a step. Our time on example A.2 includes making, checking and gating each scan, and all that is
learnt; the libraries' does not. The trackers of several targets have
[the settings above](#several-targets).
""",
    ),
    "detection": Benchmark(
        module="detection",
        heading="Raw returns",
        summary="time and memory from raw returns to detections",
        method="""
A lidar in the simulated warehouse stands still, or moves along the forklift's path. The times are
the mean CPU time from a message to its detections, once the background has filled. Memory is what
`tracemalloc` sees.
""",
    ),
    "live": Benchmark(
        module="live.latency",
        heading="Live nodes",
        summary="latency and load of real ROS 2 nodes",
        method="""
Real nodes run as processes on one computer, on the networks of examples A.2 and A.1, and among a
crowd. They all work at the same moment of a step, so the latency is mostly their work divided among
the cores. A *bare* node is an rclpy node on the same links that only passes a short message on. A
step is *on time* if every node's tracks arrive before the next step closes.
""",
    ),
    "endurance": Benchmark(
        module="live.endurance",
        heading="Endurance",
        summary="real nodes for --runs seconds, as targets come and go",
        method="""
Real nodes track simulated boats that come and go, and steps count from the first track on. *Same
ids* is the share of steps in which all nodes publish the same ones. Memory is a node's at the end
of the span. `--runs` sets the seconds.
""",
    ),
    "view": Benchmark(
        module="view",
        heading="The view",
        summary="the page of `kmef view`: 200 live tracks, and a long recording",
        method="""
The page runs in a headless Chromium with no GPU, on the same computer as its server and the node.
This needs `chromium`, `chromium-driver` and `selenium`.
""",
    ),
    "memory": Benchmark(
        module="memory",
        heading="Long recordings",
        summary="the memory and time of `kmef track` on long recordings",
        method="""
Simulated ranges are written as tables and bags of growing length, and each is tracked in a process
of its own.
""",
    ),
    "drafts": Benchmark(
        module="drafts",
        heading="Drafts",
        summary="how often `kmef init` drafts the right file",
        recordings=("data", "several", "raw"),
        seed=7000,
        method="""
`kmef init` gets a table of readings and a table of the fixed sensors' positions. A simulated table
has 20 s of ranges, bearings, both, or range differences, and some have three targets in clutter. At
most one convention is changed, and nothing states it. A draft is *right* if it reads every time,
value and position as they were meant; its noise and its number of targets are not judged. A *doubt*
is any word that the data cannot tell, that the draft does not fit, or that a sensor is at fault.
Times are CPU seconds. The recordings and other simulated sites guided the rules.
""",
    ),
    "diagnosis": Benchmark(
        module="diagnosis",
        heading="Naming mistakes",
        summary="how often a mistake in the set-up is named",
        recordings=("data", "several", "raw"),
        method="""
One mistake is planted in each simulated scene. A site has three to eight sensors, misses and
outliers, and some have three targets in clutter. Times are CPU seconds. The recordings guided the
rules.
""",
    ),
    "calibration": Benchmark(
        module="calibration",
        heading="Calibration",
        summary="how near calibration comes to the true layout",
        recordings=("data", "several"),
        method="""
The *rough* file of a simulated site has positions off by 4 % of its radius, yaws by 3° and clocks
by 0.1 s, as standard deviations that it declares. Two positions and one clock are right. It is
calibrated on 60 s, and scored on the next 30 s. *Inside* is the share of true values within the
stated 95 % intervals. The two recordings are spoilt on purpose, and scored on the readings that
they were calibrated on.
""",
    ),
    "smoothing": Benchmark(
        module="smoothing",
        heading="Smoothing",
        summary="smoothed tracks beside the filter's",
        recordings=("data", "several"),
        method="""
`--smooth` is set beside the central filter, on the scenarios of `kmef simulate` and on the
recordings.
""",
    ),
    "constants": Benchmark(
        module="constants",
        heading="The tracker's constants",
        summary="each of the tracker's constants, halved and doubled",
        method="""
These are in `tracker/constants.py`. Each is halved and doubled in the simulated crossings of radars
and of bearings. A cell is the mean GOSPA over that with the constant as it is, for the kind that
moved more. A dash means no change at all: those scenes have point targets and independent errors,
so they cannot test every constant.
""",
    ),
    "raw_constants": Benchmark(
        module="raw_constants",
        heading="Constants of raw sensors",
        summary="the same for the constants of raw sensors",
        method="""
The first six are in `drivers/returns/constants.py`, and the rest are the tracker's. Cells are as
above, in three simulated scenes.
""",
    ),
}
