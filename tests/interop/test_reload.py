"""Changing a running daemon's configuration, by `ospfgt reload` and by SIGHUP."""

import signal
import socket

from lab import Daemon, wait_for

APP = 7
TIMERS = {"hello_interval": 1, "retransmit_interval": 1}


def instance(version, *interfaces, **settings):
    entries = [{"name": name, "type": "point-to-point"} | TIMERS for name in interfaces]
    return {"version": version, "interface": entries} | settings


def remote(address, **settings):
    return {"address": address, "insecure": True, "poll_interval": 1} | TIMERS | settings


def config(*instances, **settings):
    return settings | {"instance": instances}


def full(daemon):
    rows = daemon.show("neighbors")
    return {(row["instance"], row["router_id"]) for row in rows if row["state"] == "Full"}


class Bystander:
    """A neighbor on the daemon's first link, which watches a record of the daemon's."""

    def __init__(self, host, version, daemon):
        self._neighbor = Daemon(host, config(instance(version, "eth1")))
        self._events = self._neighbor.subscribe(APP + 1)
        # Not a kept record, so that it would also go if a reload dropped the connection.
        self._client = host.resources.enter_context(daemon.client())
        self._client.publish(APP + 1, "steady", [(1, b"before")])
        assert self._events.take() == {("added", b"before")}
        self._history = self._transitions()

    def check_undisturbed(self):
        self._client.publish(APP + 1, "steady", [(1, b"after")])
        assert self._events.take() == {("changed", b"after")}
        assert self._transitions() == self._history

    def _transitions(self):
        [row] = self._neighbor.show("neighbors")
        return [step["to"] for step in row["transitions"]]


def test_neighbors_and_instances_come_and_go_and_the_rest_is_undisturbed(lab, version):
    a, b, c = lab.hosts("a", "b", "c")
    lab.link(a, b)
    link = lab.link(a, c)
    address = {host: link[host].ipv4 if version == 2 else link[host].ipv6 for host in (a, c)}
    base = instance(version, "eth1")
    extra = {"name": "extra", "instance_id": 100}
    daemon = Daemon(a, config(base))
    bystander = Bystander(b, version, daemon)
    towards_a = instance(version, remote_neighbor=[remote(address[a])])
    other = Daemon(c, config(towards_a, instance(version, "eth1", **extra)))
    daemon.publish(APP, "greeting", b"first")

    towards_c = base | {"remote_neighbor": [remote(address[c])]}
    daemon.configure(config(towards_c))
    assert daemon.cli("reload").stdout == "Reloaded.\n"
    wait_for(lambda: other.values(APP) == {b"first"})

    daemon.configure(config(towards_c, instance(version, "eth2", **extra), hostname="renamed"))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: ("extra", c.router_id) in full(daemon))
    daemon.publish(APP, "greeting", b"second", instance="extra")
    wait_for(lambda: other.values(APP) == {b"first", b"second"})
    wait_for(lambda: [row["hostname"] for row in other.show("neighbors")] == ["renamed"] * 2)

    daemon.configure(config(base))
    daemon.cli("reload")
    assert [row["instance"] for row in daemon.show("instances")] == ["gt"]
    assert [row["router_id"] for row in daemon.show("neighbors")] == [b.router_id]
    wait_for(lambda: not other.values(APP) and not full(other))
    # An instance that leaves withdraws its records; a neighbor that is dropped merely loses ours.
    assert other.values(APP, all=True) == {b"first"}
    bystander.check_undisturbed()


def test_a_bad_file_is_refused_and_the_running_configuration_stays(lab, version):
    a, b = lab.hosts("a", "b")
    link = lab.link(a, b)
    daemon = Daemon(a, config(instance(version, "eth1")))
    bystander = Bystander(b, version, daemon)

    def check_refused(*words):
        result = daemon.cli("reload", check=False)
        assert result.returncode
        assert all(word in result.stderr for word in words), result.stderr
        assert "Traceback" not in result.stderr

    # Each of these files would also take the bystander's link away.
    daemon.configure(config(instance(version, "eth2", max_record=5)))
    check_refused(str(daemon.config_file), "max_records")

    daemon.configure(
        config(instance(version, remote_neighbor=[remote(link[b].ipv4, transport="udp")]))
    )
    with a.inside(), socket.socket(type=socket.SOCK_DGRAM) as occupant:
        occupant.bind((link[a].ipv4, 8989))
        check_refused("UDP", "8989")

    daemon.config_file.unlink()
    check_refused(str(daemon.config_file))

    daemon.configure("[[instance")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log().count("the configuration stays as it was") == 4)
    assert [row["name"] for row in daemon.show("interfaces")] == ["eth1"]
    bystander.check_undisturbed()


def test_a_neighbor_with_our_router_id_is_reported(lab, version):
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    twin = config(instance(version, "eth1", router_id=a.router_id))
    twins = Daemon(a, twin), Daemon(b, twin)

    wait_for(lambda: all("duplicate Router ID" in daemon.log() for daemon in twins))
    for daemon in twins:
        [row] = daemon.show("neighbors")
        assert row["state"] == "Down"
        assert row["problem"].startswith("duplicate Router ID")


def test_a_distant_twin_is_reported_and_a_reload_cures_it(lab, version):
    a, middle, b = lab.hosts("a", "middle", "b")
    lab.link(a, middle)
    lab.link(middle, b)
    observer = Daemon(middle, config(instance(version, "eth*")))
    twin = config(instance(version, "eth1", router_id=a.router_id))
    twins = Daemon(a, twin), Daemon(b, twin)
    for daemon in twins:
        daemon.publish(APP, "name", daemon.host.name.encode())

    def problems():
        return [text for daemon in twins for text in daemon.show("instances")[0]["problems"]]

    assert wait_for(problems)[0].startswith("duplicate Router ID")
    wait_for(lambda: any("duplicate Router ID" in daemon.log() for daemon in twins))

    twins[1].configure(config(instance(version, "eth1")))
    twins[1].cli("reload")
    wait_for(lambda: observer.values(APP) == {b"a", b"b"})
