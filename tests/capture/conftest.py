import pytest

pytest.register_assert_rewrite("tests.capture.samples", "tests.capture.tshark")
