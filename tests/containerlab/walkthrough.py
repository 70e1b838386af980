"""Runs the commands in a lab's README, and waits for the output that it shows."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from lab import wait_for
from lab.clab import Deployment
from lab.process import run

LABS = Path(__file__).parents[2] / "containerlab"

_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
_PROMPT = re.compile(r"([\w.-]+)\$ (.+)")
_ANYTHING = "..."
_PATIENCE = 45


@dataclass
class Step:
    node: str
    command: str
    shown: list[str] = field(default_factory=list)


def read_steps(text: str) -> list[Step]:
    steps = []
    for block in _BLOCK.findall(text):
        assert _PROMPT.match(block), f"this block does not begin with `NODE$ `:\n{block}"
        for line in block.replace("\\\n", "").splitlines():
            if prompt := _PROMPT.fullmatch(line):
                steps.append(Step(*prompt.groups()))
            else:
                steps[-1].shown.append(line)
    return steps


def fits(shown: list[str], printed: str) -> bool:
    """Whether the lines pair off in some order. Spacing and blank lines do not count."""
    patterns = _tidy(shown)
    return _pair_off(
        [
            ".*".join(map(re.escape, line.split(_ANYTHING)))
            for line in patterns
            if line != _ANYTHING
        ],
        _tidy(printed.splitlines()),
        more=_ANYTHING in patterns,
    )


def perform(lab: Deployment, step: Step) -> None:
    """Repeat a command until it succeeds with the output shown, as a reader would."""
    result = None

    def done():
        nonlocal result
        result = run(
            *lab.command(step.node, ["sh", "-c", f"exec 2>&1; {step.command}"]), check=False
        )
        return result.returncode == 0 and fits(step.shown, result.stdout)

    try:
        wait_for(done, _PATIENCE, interval=0.7)
    except TimeoutError:
        shown = "\n".join(step.shown)
        raise AssertionError(
            f"{step.node}$ {step.command}\nshould print:\n{shown}\n"
            f"but exited with {result.returncode} and printed:\n{result.stdout}{result.stderr}"
        ) from None


def walk_through(lab: Deployment, folder: Path) -> None:
    steps = read_steps((folder / "README.md").read_text())
    assert any(step.shown for step in steps), "the README shows no output to check"
    for step in steps:
        perform(lab, step)


def _tidy(lines: list[str]) -> list[str]:
    return [" ".join(line.split()) for line in lines if line.strip()]


def _pair_off(patterns: list[str], lines: list[str], more: bool) -> bool:
    if not patterns:
        return more or not lines
    return any(
        _pair_off(patterns[1:], lines[:index] + lines[index + 1 :], more)
        for index, line in enumerate(lines)
        if re.fullmatch(patterns[0], line)
    )
