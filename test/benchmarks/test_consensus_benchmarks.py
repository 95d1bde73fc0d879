from kmef_ros.api import ConsensusSettings
from kmef_ros.benchmarks import bandwidth, faults, radios, scale


def test_losing_messages_on_the_papers_example_costs_no_accuracy():
    cases = ["central filter", "`gossip`, 30 % loss"]
    rows = faults.accuracy_table([faults.example_errors(0, cases)]).rows
    assert float(rows[1][2]) <= 1.05


def test_gossip_on_a_bad_ring_beats_lock_step_and_stays_near_the_central_filter():
    central, gossip, flood = radios.errors(next(iter(radios.CASES)), 0, ("gossip", "flood"))[:, 0]
    assert gossip < min(1.1**2 * central, flood)


def test_a_step_of_the_papers_example_takes_under_a_thousand_bytes(monkeypatch):
    monkeypatch.setattr(scale, "_METHODS", {"gossip": ConsensusSettings()})
    assert scale.example_costs(0)["gossip"].bytes < 1000


def test_half_the_bandwidth_costs_a_crossing_under_a_third():
    free, measured, stated = bandwidth.figures(("crossing", 0), bandwidth.CAPS[:2])
    assert max(measured[1], stated[1]) < 1.3 * free[1] and min(measured[2], stated[2]) > 0.9


def test_a_field_of_sensors_finds_its_targets():
    assert radios.on_field(3, 18, seed=0)[2] >= 17


def test_memory_stays_flat():
    _, (_, halfway), (_, end) = faults.memory_use(1200, nodes=2)
    assert end - halfway < 200  # Keeping one object a step would add 600.


def test_a_tree_costs_no_more_bytes_per_node_as_it_grows():
    # With no gate the table keeps to one track. More sensors would bring more tentative ones.
    small, large = (scale.growth("tree", count, steps=4, seed=0, gate=1) for count in (10, 60))
    assert large.bytes < 1.2 * small.bytes
    assert abs(large.error - 1) < 0.02
