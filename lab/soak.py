"""Real daemons under kill -9, link flaps, partitions and loss. No kept record may be lost."""

import random
import threading
import time
from collections import Counter

import click

import ospfgt
from lab import Daemon, Lab, wait_for

_APP = 7


class Soak:
    """Five hosts in a ring, three of which also share a LAN."""

    def __init__(self, lab: Lab, version: int, seed: int) -> None:
        self._seed = seed
        self._random = random.Random(seed)
        hosts = lab.hosts("a", "b", "c", "d", "e")
        self._links = [lab.link(host, hosts[n - 1]) for n, host in enumerate(hosts)]
        self._links.append(lab.lan(*hosts[::2]))
        self._daemons = [Daemon.on(host, version) for host in hosts]
        self._allowed: dict[str, set[bytes | None]] = {}
        """For each record, its value or None; or two of those, if its last request was cut off."""
        self.done: Counter[str] = Counter()

    def step(self, number: int) -> None:
        chance = self._random
        daemon, link = chance.choice(self._daemons), chance.choice(self._links)
        action = chance.choice(["publish"] * 5 + ["withdraw"] * 3 + ["kill", "flap", "cut", "mend"])
        if not daemon.process.running:
            daemon.start()
        if action == "kill":
            # In the middle of a stream of requests.
            killer = threading.Timer(chance.uniform(0, 0.05), daemon.kill)
            killer.start()
            while self._request(daemon, chance.choice([None, b"%d" % number])):
                pass
            killer.join()
        elif action == "flap":
            interface = chance.choice(list(daemon.host.interfaces.values()))
            interface.down()
            interface.up()
        elif action == "cut":
            link.cut()
        elif action == "mend":
            link.mend()
            link.lose(chance.choice([5, 20]))
        else:
            for _ in range(10):
                self._request(daemon, b"%d" % number if action == "publish" else None)
        self.done[action] += 1

    def _request(self, daemon: Daemon, value: bytes | None) -> bool:
        name = f"{daemon.host.name}/{self._random.randrange(40)}"
        value = value and name.encode() + b"=" + value
        self._allowed.setdefault(name, {None}).add(value)
        try:
            if value is None:
                daemon.withdraw(_APP, name)
            else:
                daemon.publish(_APP, name, value, scope="as" if name.endswith("0") else "area")
        except ospfgt.DisconnectedError:
            return False
        self._allowed[name] = {value}
        return True

    def finish(self) -> int:
        """Mend everything, and give the number of records on which all hosts then agree."""
        for link in self._links:
            link.mend()
        for daemon in self._daemons:
            if not daemon.process.running:
                daemon.start()

        def agreed() -> set[bytes] | None:
            views = [d.values(_APP, all=every) for d in self._daemons for every in (False, True)]
            return views[0] if all(view == views[0] for view in views) else None

        values = wait_for(agreed, 120, what=f"the hosts to agree, with seed {self._seed}")
        found = {value.partition(b"=")[0].decode(): value for value in values or ()}
        for name, allowed in self._allowed.items():
            assert found.get(name) in allowed, f"seed {self._seed}: {name} is {found.get(name)!r}"
        for daemon in self._daemons:
            assert "Traceback" not in daemon.log(), daemon.log()
        return len(found)


@click.command()
@click.option("--steps", default=100, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(steps: int, seed: int) -> None:
    """Soak OSPFv2 and then OSPFv3, as root."""
    for version in 2, 3:
        with Lab() as lab:
            soak = Soak(lab, version, seed)
            for number in range(steps):
                soak.step(number)
                time.sleep(0.3)  # so that some cuts outlast the dead interval
            print(f"v{version}: {soak.finish()} records agree after {dict(soak.done)}")


if __name__ == "__main__":
    main()
