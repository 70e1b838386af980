import pytest

from tests.chaos import Chaos


@pytest.mark.parametrize("seed", range(25))
def test_a_random_network_ends_with_identical_databases_and_nothing_owed(version, seed):
    chaos = Chaos(seed, version)
    chaos.run()
    assert chaos.network.packets > 100
