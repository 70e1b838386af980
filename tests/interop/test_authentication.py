"""Authentication against BIRD and FRR, and sequence numbers across restarts and replays."""

import signal
import socket
import sys
import time
from datetime import UTC, datetime
from ipaddress import IPv4Address
from itertools import groupby, pairwise

import pytest
from scapy.utils import RawPcapReader

from lab import Bird, Capture, Daemon, Frr, Port, wait_for
from tests import needs

APP = 7
OSPF = 89
INSTANCE_ID = {2: 64, 3: 192}
# Short enough for a simple password, and for BIRD's HMAC to agree with the RFCs'.
SECRET = "8-octets"
BIRD_DIGESTS = {
    "md5": "keyed md5",
    "hmac-sha-1": "hmac sha1",
    "hmac-sha-256": "hmac sha256",
    "hmac-sha-384": "hmac sha384",
    "hmac-sha-512": "hmac sha512",
}
HMACS = [name for name in BIRD_DIGESTS if name != "md5"]

each_scheme = pytest.mark.parametrize(
    ("version", "rfc7474"), [(2, False), (2, True), (3, False)], ids=["5709", "7474", "7166"]
)


def config(version, *keys, instance_id=None, **link):
    interface = {"name": "eth1", "type": "point-to-point", "key_chain": "site"}
    interface |= {"hello_interval": 1, "retransmit_interval": 1} | link
    instance_id = INSTANCE_ID[version] if instance_id is None else instance_id
    return {
        "key_chain": [{"name": "site", "key": keys or [{"secret": SECRET}]}],
        "instance": [{"version": version, "instance_id": instance_id, "interface": [interface]}],
    }


def history(daemon):
    return [step["to"] for row in daemon.show("neighbors") for step in row["transitions"]]


def wait_for_hellos(daemon, count):
    before = daemon.counters("received")["hello"]
    wait_for(lambda: daemon.counters("received")["hello"] >= before + count)


def sent_by(host, capture):
    """End the capture, and give each OSPF frame of the host with the packet in it."""
    capture.stop()
    router_id, found = IPv4Address(host.router_id).packed, []
    with RawPcapReader(str(capture.file)) as reader:
        for frame, _ in reader:
            ipv4 = frame[12:14] == b"\x08\x00"
            protocol, packet = (frame[23], frame[34:]) if ipv4 else (frame[20], frame[54:])
            if protocol == OSPF and packet[4:8] == router_id:
                found.append((frame, packet))
    return found


def key_id(packet):
    length = int.from_bytes(packet[2:4])
    return packet[18] if packet[0] == 2 else int.from_bytes(packet[length + 6 : length + 8])


def sequence_number(packet):
    trailer = packet[int.from_bytes(packet[2:4]) :]
    if packet[0] == 3:
        return int.from_bytes(trailer[8:16])
    return int.from_bytes(trailer[:8] if packet[15] == 3 else packet[20:24])


def check_transit(lab, peer, version, instance_id, algorithm, settings):
    """A record crosses the peer, and each of the five packet types passes in each direction."""
    a, middle, b = lab.hosts("a", "peer", "b")
    ports = [Port(lab.link(host, middle)[middle], extra=settings) for host in (a, b)]
    router = peer.on(middle, version, *ports, instance_id=instance_id)
    key = {"id": 7, "algorithm": algorithm, "secret": SECRET}
    near, far = (Daemon(h, config(version, key, instance_id=instance_id)) for h in (a, b))
    near.publish(APP, "greeting", b"hello")

    wait_for(lambda: router.is_full(a, b) and far.values(APP) == {b"hello"})
    wait_for(lambda: all([*near.counters("received").values(), *near.counters("sent").values()]))
    faults = {"wrong_key", "unknown_key", "authentication_mismatch", "bad_checksum", "malformed"}
    assert not faults & (near.counters("dropped") | far.counters("dropped")).keys()


@pytest.mark.parametrize(
    ("version", "algorithm"),
    [(2, name) for name in ["simple", *BIRD_DIGESTS]] + [(3, name) for name in HMACS],
)
def test_each_algorithm_carries_records_through_bird(lab, version, algorithm):
    needs.bird()
    settings = f'authentication simple; password "{SECRET}";'
    if algorithm != "simple":
        options = f"id 7; algorithm {BIRD_DIGESTS[algorithm]};"
        settings = f'authentication cryptographic; password "{SECRET}" {{ {options} }};'
    check_transit(lab, Bird, version, INSTANCE_ID[version], algorithm, settings)


def test_keyed_md5_carries_records_through_frr(lab):
    needs.frr()
    settings = f"ip ospf authentication message-digest\nip ospf message-digest-key 7 md5 {SECRET}"
    check_transit(lab, Frr, 2, 0, "md5", settings)


def test_keys_roll_over_against_bird_without_a_flap(lab, version):
    needs.bird()
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    overlap = 3

    def ours(change):
        start, end = (datetime.fromtimestamp(change + s, UTC).isoformat() for s in (0, overlap))
        old = {"id": 1, "secret": "old", "send_end": start, "accept_end": end}
        new = {"id": 2, "secret": "new", "algorithm": "hmac-sha-512", "send_start": start}
        return config(version, old, new)

    def birds(change):
        local_time = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(change))
        settings = f"""
            authentication cryptographic;
            password "old" {{ id 1; algorithm hmac sha256; generate to "{local_time}"; }};
            password "new" {{ id 2; algorithm hmac sha512; generate from "{local_time}"; }};
        """
        ports = [Port(link[b], extra=settings)]
        return Bird.usual_config(b.router_id, version, ports, INSTANCE_ID[version], "")

    tomorrow = int(time.time()) + 86400
    capture = Capture(link[a])
    bird, daemon = Bird(b, version, birds(tomorrow)), Daemon(a, ours(tomorrow))
    wait_for(lambda: bird.is_full(a) and history(daemon)[-1:] == ["Full"])
    before = history(daemon)

    # The moment is set only now, since no one can tell how long the adjacency takes to form.
    change = int(time.time()) + 2
    file = b.folder / "rollover.conf"
    file.write_text(birds(change))
    assert "Reconfigured" in bird.birdc(f'configure "{file}"')
    daemon.configure(ours(change))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded" in daemon.log())
    wait_for(lambda: time.time() > change + overlap)

    lsas = len(daemon.database())
    daemon.publish(APP, "greeting", b"hello")
    wait_for(lambda: len(daemon.database()) > lsas and daemon.database() <= bird.database())
    wait_for_hellos(daemon, 1)
    assert history(daemon) == before
    assert not {"wrong_key", "unknown_key", "replayed"} & daemon.counters("dropped").keys()
    assert "Authentication failed" not in bird.process.log()
    for host in a, b:
        assert [id_ for id_, _ in groupby(key_id(p) for _, p in sent_by(host, capture))] == [1, 2]


class SteppedDaemon(Daemon):
    """Its wall clock is `step` seconds off, while the host's stays as it is."""

    step = 0

    def command(self, *arguments):
        script = f"""if True:
            import runpy, time
            true_time = time.time
            time.time = lambda: true_time() + {self.step}
            runpy.run_module("ospfgt", run_name="__main__")
        """
        return [sys.executable, "-c", script, "--socket", self.socket, *arguments]


@each_scheme
def test_f15_sequence_numbers_rise_across_kills_and_clock_steps(lab, version, rfc7474):
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    # B remembers A's last number for longer than the test waits.
    settings = config(version, rfc7474=rfc7474, dead_interval=600)
    capture = Capture(link[a])
    daemon, far = SteppedDaemon(a, settings), Daemon(b, settings)
    wait_for(lambda: history(far)[-1:] == ["Full"])
    client = a.resources.enter_context(daemon.client())
    client.publish_many(APP + 1, {str(n): [(1, bytes(1000))] for n in range(2000)})
    wait_for(lambda: far.counters("received")["update"] >= 2000)

    runs = []
    for step in 0, -3600:
        daemon.kill()
        runs.append([sequence_number(packet) for _, packet in sent_by(a, capture)])
        capture = Capture(link[a])
        daemon.step = step
        daemon.start()
        value = f"after a step of {step}".encode()
        daemon.publish(APP, "greeting", value)
        wait_for(lambda value=value: far.values(APP) == {value})
    runs.append([sequence_number(packet) for _, packet in sent_by(a, capture)])

    assert len(runs[0]) > 2000
    assert all(later[0] > earlier[-1] for earlier, later in pairwise(runs))
    may_repeat = version == 2 and not rfc7474
    assert all(run == sorted(run if may_repeat else set(run)) for run in runs)


@each_scheme
def test_replayed_packets_change_nothing(lab, version, rfc7474):
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    settings = config(version, rfc7474=rfc7474)
    capture = Capture(link[a])
    far, near = Daemon(b, settings), Daemon(a, settings)
    near.publish(APP, "greeting", b"old")
    wait_for(lambda: far.values(APP) == {b"old"} and all(far.counters("received").values()))
    recorded = sent_by(a, capture)
    assert {packet[1] for _, packet in recorded} == {1, 2, 3, 4, 5}
    near.publish(APP, "greeting", b"new")
    wait_for(lambda: far.values(APP) == {b"new"})
    # AuType 2 lets a number pass again until it has risen, which it does once a second.
    wait_for_hellos(far, 3)
    before = history(far)

    with a.inside(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        for frame, _ in recorded:
            wire.sendto(frame, (link[a].name, 0))
    wait_for(lambda: far.counters("dropped")["replayed"] == len(recorded))
    assert history(far) == before
    assert far.values(APP) == {b"new"}
