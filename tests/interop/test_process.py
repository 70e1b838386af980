"""The daemon as a process: killed, stopped, and short of privileges."""

import sys

from lab import Daemon, wait_for
from tests import needs

APP = 7


def test_kept_records_outlive_kill_and_sigterm(lab, version):
    needs.program("nft")
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    publisher, reader = Daemon.on(a, version), Daemon.on(b, version)
    subscriber = reader.subscribe(APP)
    publisher.publish(APP, "kept", b"first")
    with publisher.client() as client:
        client.publish(APP, "passing", [(1, b"passing")])
        assert subscriber.take(2) == {("added", b"first"), ("added", b"passing")}
        publisher.kill()
    assert subscriber.take(2) == {("unreachable", b"first"), ("unreachable", b"passing")}

    publisher.start()
    wait_for(lambda: reader.values(APP) == reader.values(APP, all=True) == {b"first"})

    # The neighbor still has the old value when the daemon comes back.
    b.interfaces["eth1"].lose(100)
    publisher.cli("publish", "--app", APP, "kept", "--text", "1=second")
    publisher.kill()
    b.interfaces["eth1"].mend()
    publisher.start()
    wait_for(lambda: reader.values(APP) == {b"second"} and publisher.is_full(b))

    subscriber = reader.subscribe(APP)
    assert subscriber.take() == {("added", b"second")}
    assert publisher.terminate() == 0
    assert subscriber.take() == {("withdrawn", b"second")}
    assert not publisher.socket.exists()

    publisher.start()
    assert subscriber.take() == {("added", b"second")}


def run_with(capabilities, host, version):
    """The command line of a daemon that has just these."""
    needs.program("setpriv")
    return [
        *("setpriv", f"--bounding-set={capabilities}", "--inh-caps=-all", sys.executable),
        *("-m", "ospfgt", "run", "--interface", "eth1", "--ospf-version", version),
        *("--point-to-point", "--hello-interval", 1, "--router-id", host.router_id),
        *("--socket", host.folder / "socket", "--state-dir", host.folder / "state"),
    ]


def test_without_cap_net_raw_it_says_how_to_grant_it(lab, version):
    host = lab.host("a")
    result = host.run(*run_with("-net_raw", host, version), check=False)

    assert result.returncode == 1
    assert "need CAP_NET_RAW" in result.stderr
    assert "setcap cap_net_raw+ep" in result.stderr
    assert "Traceback" not in result.stderr
    assert not (host.folder / "socket").exists()


def test_cap_net_raw_is_all_that_it_needs(lab, version):
    a, b = lab.hosts("a", "b")
    lab.link(a, b)
    b.spawn("ospfgt", *run_with("-all,+net_raw", b, version))
    speaker = Daemon.on(a, version)
    wait_for(lambda: speaker.is_full(b))
