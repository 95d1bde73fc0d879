"""Messages survive the wire, and damaged ones harm nobody."""

import contextlib
import copy
from dataclasses import replace

import numpy as np
import pytest
from support.consensus import SETTINGS, Rig, gap

from kmef_ros.network.codec.messages import decode, encode
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scan_checks import Refused
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.message import Notice
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.sections import Prior
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios import simulate


def over_the_wire(message):
    copied = decode(data := encode(message))
    assert encode(copied) == data
    return copied


@pytest.mark.parametrize("method", ["flood", "tree", "average"])
def test_gamma_and_xi_on_samples_survive_the_wire(method):
    rig = Rig(method, 3, filter=FilterSettings(update="weights", samples=12))
    rig.tamper = over_the_wire
    assert gap(rig.run(3), rig.best) < 1e-6


@pytest.mark.parametrize("method", ["gossip", "tree"])
@pytest.mark.parametrize("scenario", ["harbour", "mirror", "manoeuvre", "boats", "tags"])
def test_the_wire_changes_no_estimate(scenario, method):
    simulation, runs = simulate(scenario), []
    network = replace(simulation.network, consensus=SETTINGS[method])
    for change in (None, over_the_wire):
        sim = SimulatedNetwork(network, loss=0.2, make_filter=LocalFilter)
        sim.on_send = change
        scans = (scan for scan in simulation.scans if scan.t < 8 * network.period)
        runs.append([(each.track, *each.position) for each in sim.run(scans)])
        assert not any(each.refused for s in sim.status().values() for each in s.neighbours)
    assert runs[0]
    np.testing.assert_allclose(*runs, rtol=0, atol=1e-6)


def damaged(data, rng):
    data, at = bytearray(data), int(rng.integers(len(data)))
    extremes = np.array([np.nan, np.inf, -1e300, 1e30, 1e11, 1e-300, 0.0, -1.0])
    match rng.integers(5):
        case 0:
            data[at] ^= 1 << rng.integers(8)
        case 1:
            data[at] = rng.choice([0, 1, 127, 255])
        case 2:
            data[at : at + 8] = rng.choice(extremes).tobytes()
        case 3:
            data[at : at + 4] = rng.bytes(4)
        case _:
            del data[at:]
    return bytes(data)


@pytest.mark.parametrize("method", SETTINGS)
def test_a_damaged_message_is_refused_or_harmless_and_never_raises(method):
    """Of a step with Γ and ξ, raw detections, an offer and a table on their way to "s1"."""
    rng, rig = np.random.default_rng(0), Rig(method, 2, prior=None, period=0.1)
    rig.run(35)
    rig.sim.start("s1")
    moments = []

    rig.tracker("s1").on_step = None  # Through that a copy would take the whole rig.

    def keep(message):
        if message.sender == "s0" and len(moments) < 6:
            moments.append((encode(message), copy.deepcopy(rig.tracker("s1")), rig.sim.now))
        return message

    rig.tamper = keep
    rig.run(1)
    rig.tracker("s0").reset(rig.sim.now, Prior(position=(0, 0), position_std=5))
    rig.run(3)
    refused = 0
    for attempt in range(600):
        data, tracker, now = moments[attempt % len(moments)]
        try:
            message = decode(damaged(data, rng))
        except Refused:
            refused += 1
            continue
        tracker = copy.deepcopy(tracker)
        tracker.receive(message, now)
        for later in (0.0, 0.09, 0.19):
            for each in tracker.poll(now + later).estimates:
                assert np.isfinite(each.position).all()
                assert np.linalg.eigvalsh(each.covariance[:2, :2])[0] > 0
        refused += tracker.status(now + 0.19).neighbours[0].refused
    assert 150 < refused < 590


def test_every_real_number_arrives_exactly_and_a_round_one_is_short():
    rng = np.random.default_rng(0)
    words = rng.integers(-(2**63), 2**63, 3000) >> (shift := rng.integers(64, size=3000)) << shift
    usual = np.round(rng.normal(size=3000) * 2.0**20) * 2.0 ** rng.integers(-70, 20, 3000)
    values = [*words.view(float).tolist(), *usual.tolist(), 0.0, -0.0, np.inf, 2.0**-36, -1.0]
    out = Writer()
    for each in values:
        out.real(each)
    source = Reader(bytes(out.data))
    arrived = [source.real() for _ in values]
    np.testing.assert_array_equal(arrived, values)
    assert np.array_equal(np.signbit(arrived), np.signbit(values))
    out = Writer()
    for each in (0.0, 1.0, -0.75, 30.0):
        out.real(each)
    assert len(out.data) == 6


def test_a_damaged_notice_is_refused_or_harmless():
    rng, rig, notices = np.random.default_rng(0), Rig("gossip", 3, prior=None, period=0.1), []
    rig.sim.on_send = lambda x: notices.extend([x] * isinstance(x, Notice)) or x
    rig.run(3)
    assert any(each.ids for each in notices) and any(each.call for each in notices)
    for attempt in range(600):
        sent = notices[attempt % len(notices)]
        with contextlib.suppress(Refused):
            rig.tracker("s2" if sent.sender == "s1" else "s1").receive(
                decode(damaged(encode(sent), rng)), rig.sim.now
            )
        if attempt % 50 == 0:
            assert len(rig.run()) == 3
