"""One seeded run of a mesh through crashes, splits and losses, judged at the end."""

import contextlib

from tests.chaos import soak
from tests.mesh.site import KEY, OTHER_KEY, Site, agent_config, neighbors
from tests.simulated import APP, lsdb, publish, values


class MeshChaos:
    def __init__(self, seed, version):
        self.seed = seed
        self.site = site = Site(version, seed=seed)
        self._random = random = site.network.random
        site.underlay.loss = random.choice([0, 0.05, 0.2])
        site.underlay.duplication = random.choice([0, 0.1])
        site.underlay.jitter = random.choice([0, 0.05])
        self._kept = {}
        self._public = []
        for _ in range(random.randint(2, 9)):
            self._add()

    def _add(self):
        """Its seed is a name, which always stands for the hosts that anybody can dial."""
        random, site = self._random, self.site
        hidden = self._public and random.random() < 0.2
        agent = site.add("site.example", keys=self._keys(), nat=hidden and random.randint(1, 2))
        agent.withdraw(APP, str(agent.number))
        agent.wall_offset = random.choice([0, 0, -3600, 86400])
        self._kept[agent] = {}
        if not hidden:
            self._public.append(agent)
        self._name()

    def _name(self):
        self.site.network.names["site.example"] = [a.ipv4.packed for a in self._public[:2]]

    def _keys(self):
        return self._random.sample([KEY, OTHER_KEY], 2)

    def run(self, steps=40):
        """Raises AssertionError, naming the seed, unless all ends well."""
        site, random = self.site, self._random
        for step in range(steps):
            self._disturb(random.choice(site.agents), step)
            site.network.run(random.choice([0, 0.02, 0.5, 3]))
        site.underlay.drop, site.underlay.loss = None, min(site.underlay.loss, 0.02)
        # Some stay dead. One that the name stands for comes back.
        for agent in site.agents:
            if not agent.running and (agent is self._public[0] or random.random() < 0.6):
                self._restart(agent)
        with contextlib.suppress(TimeoutError):
            site.network.run_until(lambda: not any(self._faults()), limit=120, step=1)
        if fault := next(self._faults(), None):
            raise AssertionError(f"seed {self.seed}: {fault}")

    def _disturb(self, agent, step):
        site, random, kept = self.site, self._random, self._kept[agent]
        action, name = random.randrange(14), str(random.randrange(4))
        if not agent.running:
            self._restart(agent)
        elif action < 4:
            (agent.kill, agent.kill, agent.stop, agent.suspend)[action]()
        elif action == 4:
            side = set(random.sample(site.agents, len(site.agents) // 2))
            site.block(lambda one, other: (one in side) != (other in side))
        elif action == 5:
            broken = {(a, b) for a in site.agents for b in site.agents if random.random() < 0.2}
            site.block(lambda one, other: (one, other) in broken)
        elif action == 6:
            site.underlay.drop = None
        elif action == 7:
            agent.renumber()
            self._name()
        elif action == 8:
            agent.reload(agent_config(site.version, "site.example", keys=self._keys()))
        elif action == 9:
            self._add()
        elif action == 10:
            agent.withdraw(APP, name)
            kept.pop(name, None)
        else:
            kept[name] = f"{agent.number} {name} {step}".encode()
            publish(agent, name, kept[name])

    def _restart(self, agent):
        if self._random.random() < 0.2:
            agent.memories.clear()
        agent.start()
        for name, value in self._kept[agent].items():
            publish(agent, name, value)

    def _faults(self):
        live = self.site.live
        expected = sorted(value for agent in live for value in self._kept[agent].values())
        for agent in live:
            if {row["router_id"] for row in agent.show("mesh")} != {a.router_id for a in live}:
                yield f"{agent} has other members than the live ones"
            if values(agent) != expected:
                yield f"{agent} holds other records than the live members published"
            if agent.instance.router.journal.events["duplicate_router_id"]:
                yield f"{agent} believes that it has a twin"
            # Those behind NAT add theirs to the links of the others.
            if len(neighbors(agent)) > 4 + sum(bool(other.nat) for other in live) + 4 * bool(
                agent.nat
            ):
                yield f"{agent} keeps links that nobody needs"
        if len({frozenset(lsdb(agent)) for agent in live}) > 1:
            yield "the databases differ"


if __name__ == "__main__":
    soak(MeshChaos, "seeded runs of a mesh")
