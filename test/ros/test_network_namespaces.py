"""Three hosts on a real IP network, with real delay, real loss and a real partition.

Each host is a network namespace, and the bridge between them is in a fourth, so no packet can
leave. It needs root, iproute2, nftables, vde-switch and vde-wirefilter:
`KMEF_NETNS=1 python -m pytest -s THIS_FILE`.
"""

import ctypes
import math
import os
import re
import socket
import subprocess
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

if not os.environ.get("KMEF_NETNS"):
    pytest.skip("makes network namespaces: set KMEF_NETNS=1, as root", allow_module_level=True)

from support.live import Live
from support.rig import PERIOD, TARGET, Rig, position_of, write_network
from support.several_rig import SeveralRig, ids_of

from kmef_ros.ros.domain import slot_port
from kmef_ros.ros.wire import stamp_of

ADDRESSES = {"a": "10.77.0.1", "b": "10.77.0.2", "c": "10.77.0.3"}
PEERS_PROFILE = Path(__file__).resolve().parents[2] / "config" / "middleware" / "fastdds_peers.xml"
CLONE_NEWNET = 0x40000000
LEASE = 20  # s of silence after which Fast DDS forgets a participant


def space(host):
    return f"kmef_{os.getpid()}_{host}"


def ip(host, command):
    subprocess.run(["ip", "-n", space(host), *command.split()], check=True)


def enter(file):
    assert ctypes.CDLL(None).setns(file.fileno(), CLONE_NEWNET) == 0


def drop(host, senders, percent):
    """Replace the host's rules by one that drops a share of the packets from these hosts."""
    sources = ", ".join(ADDRESSES[sender] for sender in senders)
    rule = f"ip saddr {{ {sources} }} numgen random mod 100 <= {percent - 1} counter drop" * (
        percent > 0
    )
    chain = f"chain input {{ type filter hook input priority 0; {rule}\n}}"
    rules = f"flush ruleset\ntable ip faults {{\n{chain}\n}}\n"
    command = ["ip", "netns", "exec", space(host), "nft", "-f", "-"]
    subprocess.run(command, input=rules, text=True, check=True)


def dropped(host):
    command = ["ip", "netns", "exec", space(host), "nft", "list", "ruleset"]
    return int(re.search(r"packets (\d+)", subprocess.check_output(command, text=True))[1])


def delay(live, folder, host, milliseconds):
    """Put a wire of that delay, such as "20+10" with jitter, between the host and the bridge."""
    ip("hub", f"link add wire_{host} up type bridge mcast_snooping 0")
    ip("hub", f"link set to_{host} master wire_{host}")
    for tap, bridge in ((f"near_{host}", f"wire_{host}"), (f"far_{host}", "lan")):
        ip("hub", f"tuntap add {tap} mode tap")
        ip("hub", f"link set {tap} master {bridge} up")
    switch = folder / f"switch_{host}"
    forever = "sh", "-c", 'sleep infinity | "$@"', "sh"  # Each ends when its input does.
    live.start(*forever, "vde_switch", "--hub", "--tap", f"near_{host}", "--sock", switch)
    live.wait_for((switch / "ctl").exists)
    live.start(*forever, "wirefilter", "-v", f"{switch}:tap://far_{host}", "-d", milliseconds)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """A `Live` on the bridge, which faults between the hosts do not touch."""
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # Shared memory would go round.
    for name in ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS"):
        monkeypatch.delenv(name, raising=False)
    with ExitStack() as stack:
        for host in ("hub", *ADDRESSES):
            subprocess.run(["ip", "netns", "add", space(host)], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", space(host)])
            ip(host, "link set lo up")
        ip("hub", "link add lan up type bridge mcast_snooping 0")
        ip("hub", "address add 10.77.0.254/24 dev lan")
        for host, address in ADDRESSES.items():
            ip("hub", f"link add to_{host} type veth peer name lan netns {space(host)}")
            ip("hub", f"link set to_{host} master lan up")
            ip(host, f"address add {address}/24 dev lan")
            ip(host, "link set lan up")
        stack.callback(enter, stack.enter_context(open("/proc/thread-self/ns/net")))
        enter(stack.enter_context(open(f"/run/netns/{space('hub')}")))
        live = Live(tmp_path)
        stack.callback(live.close)
        yield live


def watch(rig, steps):
    """Each node's track in each of the next so many steps."""
    first = math.ceil(rig.now() / PERIOD) + 1
    end = (first + steps) * PERIOD
    rig.wait_for(lambda: all(stamp_of(tracks[-1]) > end for tracks in rig.tracks.values()))
    table = defaultdict(dict)
    for name, tracks in rig.tracks.items():
        for track in tracks:
            table[round(stamp_of(track) / PERIOD)][name] = track
    return [table[step] for step in range(first, first + steps)]


def test_hosts_track_through_loss_and_a_partition_and_agree_again(hub, tmp_path):
    rig = Rig(hub, write_network(tmp_path / "network.yaml", "abc"))
    for name in "abc":
        rig.start(name, prefix=["ip", "netns", "exec", space(name)])
    track_id = rig.agreement("abc").track_id

    for name in "abc":
        drop(name, set("abc") - {name}, 30)
    lossy = [track for step in watch(rig, 100) for track in step.values()]
    whole = sum(track.sensors_fused == 3 for track in lossy)
    print(f"\n30 % loss: {len(lossy)} of 300 estimates came, {whole} with every sensor fused")
    print(f"packets dropped: {[dropped(name) for name in 'abc']}")
    assert min(map(dropped, "abc")) > 30
    assert len(lossy) >= 285
    assert whole >= 240

    for name, others in (("a", "bc"), ("b", "a"), ("c", "a")):
        drop(name, others, 100)
    parted = watch(rig, round(1.5 * LEASE / PERIOD))
    fused = {name: {s[name].sensors_fused for s in parted if name in s} for name in "abc"}
    assert {name: max(counts) for name, counts in fused.items()} == {"a": 1, "b": 2, "c": 2}
    apart = [track for step in parted for track in step.values()]
    print(f"partition: {len(apart)} of {3 * len(parted)} estimates came")
    assert len(apart) >= 0.95 * 3 * len(parted)
    assert all(math.dist(position_of(track), TARGET) < 0.2 for track in lossy + apart)

    for name in "abc":
        drop(name, "abc", 0)
    healed = rig.now()
    again = rig.agreement("abc")
    print(f"healed: all agree after {stamp_of(again) - healed:.1f} s, rediscovery included")
    assert again.track_id == track_id


def test_hosts_end_with_the_same_ids_after_delay_loss_a_partition_and_a_kill(hub, tmp_path):
    def start(name):
        return rig.start(name, prefix=["ip", "netns", "exec", space(name)])

    def lose(percent):
        for name in "abc":
            drop(name, set("abc") - {name}, percent)

    for name in "abc":
        delay(hub, tmp_path, name, "18+8")  # Two such wires lie between two hosts.
    rig = SeveralRig(hub, tmp_path / "network.yaml", "abc")
    nodes = {name: start(name) for name in "abc"}
    first = rig.same_ids("abc")

    lose(10)
    lossy = watch(rig, 100)
    alike = sum([ids_of(each) for each in step.values()] == [first] * 3 for step in lossy)
    measured = float(rig.value("a", "links", "delay to b (s)"))
    print(f"\n10 % loss, {1e3 * measured:.0f} ms: the same ids in {alike} of 100 steps")
    assert measured > 0.02
    assert min(map(dropped, "abc")) > 10
    assert alike >= 95

    for name, others in (("a", "bc"), ("b", "a"), ("c", "a")):
        drop(name, others, 100)
    rig.wait_for(lambda: rig.value("a", "links", "neighbours alive") == "0")
    rig.present.append("pilot")
    apart = rig.same_ids("a"), rig.same_ids("bc")
    nodes["c"].kill()
    watch_for = rig.now() + 1.5 * LEASE
    rig.wait_for(lambda: rig.now() > watch_for)
    print(f"partition: a has {apart[0]}, b and c have {apart[1]}")

    lose(10)
    start("c")
    healed = rig.now()
    last = rig.same_ids("abc", steps=15)
    print(f"healed: all have had {last} for 15 steps after {rig.now() - healed:.1f} s")
    assert first.items() <= last.items()
    assert last["pilot"] in [each["pilot"] for each in apart]


def crowd(stack, host, domain):
    """Take the host's first four slots, and let no multicast from another host reach it."""
    sources = ", ".join(ADDRESSES.values())
    rule = f"ip saddr {{ {sources} }} ip daddr 224.0.0.0/4 drop"
    chain = f"chain input {{ type filter hook input priority 0; {rule}\n}}"
    command = ["ip", "netns", "exec", space(host), "nft", "-f", "-"]
    subprocess.run(command, input=f"table ip unicast {{\n{chain}\n}}\n", text=True, check=True)
    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{space(host)}") as there:
        enter(there)
        try:
            for port in range(slot_port(domain, 0), slot_port(domain, 4)):
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("", port))
        finally:
            enter(home)


def test_listed_hosts_with_four_other_processes_meet_by_the_profile_that_they_name(
    hub, tmp_path, monkeypatch
):
    def start():
        return [rig.start(name, prefix=["ip", "netns", "exec", space(name)]) for name in "ab"]

    monkeypatch.setenv("ROS_STATIC_PEERS", ";".join(ADDRESSES[name] for name in "ab"))
    rig = Rig(hub, write_network(tmp_path / "network.yaml", "ab"))
    with ExitStack() as stack:
        for name in "ab":
            crowd(stack, name, hub.context.get_domain_id())
        nodes = start()
        rig.wait_for(lambda: all(rig.says(x, "links", "only the first 4") for x in "ab"))
        rig.wait_for(lambda: all(rig.tracks.values()))
        assert {each.sensors_fused for step in watch(rig, 25) for each in step.values()} == {1}
        variable, named = re.search(r"set (\w+)=(\S+)", hub.output(nodes[0])).groups()
        assert Path(named).read_text() == PEERS_PROFILE.read_text()
        for node in nodes:
            node.kill()
            node.wait()

        shared_memory = "<transport_id>kmef_shm</transport_id>"  # It would go round the network.
        before, _, after = PEERS_PROFILE.read_text().rpartition(shared_memory)
        (profile := tmp_path / "profile.xml").write_text(before + after)
        monkeypatch.setenv(variable, str(profile))
        start()
        rig.agreement("ab")
