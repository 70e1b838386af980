import pytest

from tests.interop.conftest import lab, pytest_runtest_makereport  # noqa: F401

pytest.register_assert_rewrite("tests.capture.samples", "tests.capture.tshark")
