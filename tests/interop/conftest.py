from collections.abc import Iterator

import pytest

from lab import Lab
from tests import needs

_LAB = pytest.StashKey[Lab]()
_LOG_LINES = 100


@pytest.fixture
def lab(request: pytest.FixtureRequest) -> Iterator[Lab]:
    needs.namespaces()
    with Lab() as lab:
        request.node.stash[_LAB] = lab
        yield lab


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item):
    """Show the end of each daemon's log with a failure."""
    report = yield
    if report.failed and _LAB in item.stash:
        for name, log in item.stash[_LAB].logs().items():
            report.sections.append((f"Log of {name}", "\n".join(log.splitlines()[-_LOG_LINES:])))
    return report
