from dataclasses import replace

from support.consensus import Rig, changed_modes, disagreement, gap


def test_a_ring_with_one_way_links_is_exact():
    rig = Rig("flood", 5)
    rig.sim.links.cut = {(f"s{(n + 1) % 5}", f"s{n}") for n in range(5)}
    assert gap(rig.run(5), rig.best) < 1e-9
    assert 'neighbour "s4" does not hear this node' in rig.faults("s0")


def test_nothing_is_passed_on_that_all_neighbours_have():
    for links, each in (("complete", 1), ("ring", 4)):
        rig = Rig("flood", 8, links=links)
        rig.run(3)
        assert len(rig.sent) == 8 * each
        assert sum(message.table is not None for message in rig.sent) == 8


def test_slow_but_healthy_links_cause_no_retries():
    rig = Rig("flood", 8)
    rig.sim.links.delay, rig.sim.links.jitter = 0.08, 0.04
    rig.run(2)
    before = rig.sim.traffic.retries
    assert gap(rig.run(5), rig.best) < 1e-9
    assert rig.sim.traffic.retries == before


def test_tables_that_drift_apart_under_one_version_are_made_one_again():
    rig = Rig("flood", 4, links="line")
    rig.run(2)
    engine = rig.tracker("s3").local.engine
    exact = engine.update

    def rounds_badly(prediction, evidence):
        table = exact(prediction, evidence)
        return replace(table, tracks=changed_modes(table.tracks, "mean", lambda x: x + 1e-3))

    engine.update = rounds_badly
    assert disagreement(rig.run()) > 1e-4
    engine.update = exact
    assert disagreement(rig.run()) == 0
    assert rig.status("s2").drift_repairs == 1
