"""A walk-through proves something only if wrong output fails it."""

import pytest

from tests.containerlab.walkthrough import Step, fits, read_steps


def test_commands_come_from_console_blocks():
    text = "```sh\na$ not this\n```\n```console\na$ one \\\n  two\nout\nb-1$ three\n```\n"
    assert read_steps(text) == [Step("a", "one   two", ["out"]), Step("b-1", "three")]


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        (["a  b", "c"], "c\n\n a b\n", True),
        (["a ...", "a b"], "a b\na c", True),
        (["a", "..."], "b\na", True),
        (["a", "..."], "b", False),
        (["a"], "a\nb", False),
        (["a", "a"], "a", False),
        (["1.2"], "1x2", False),
        (["a"], "ab", False),
        ([], "a", False),
    ],
)
def test_output_fits(shown, printed, expected):
    assert fits(shown, printed) == expected
