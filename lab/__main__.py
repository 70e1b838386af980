"""`python -m lab`: containerlab's topology files on network namespaces."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import click

from lab.clab import Deployment, read_name, read_topology
from lab.process import LabError
from ospfgt._text import printable

_lab = click.argument("lab", type=click.Path(path_type=Path))
_name = click.option("--name", help="In place of the file's name, to run a second copy.")


@contextlib.contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except (LabError, OSError, subprocess.TimeoutExpired) as error:
        raise click.ClickException("\n".join(map(printable, str(error).splitlines()))) from None


def _deployment(lab: Path, name: str | None) -> Deployment:
    if os.geteuid() != 0:
        raise LabError("network namespaces need root; run this with sudo")
    return Deployment(name or read_name(lab))


@click.group()
def main() -> None:
    """Run a containerlab topology without containers. LAB is a *.clab.yml file, or its folder."""


@main.command()
@_lab
@_name
@_reported()
def up(lab: Path, name: str | None) -> None:
    """Start a lab, and leave it running."""
    topology = read_topology(lab)
    deployment = _deployment(lab, name)
    deployment.up(topology).dismiss()
    nodes = ", ".join(node.name for node in topology.nodes)
    click.echo(f"{deployment.name} is up: {nodes}. Their logs are in {deployment.folder}.")


@main.command(context_settings={"allow_interspersed_args": False})
@_lab
@_name
@click.argument("node")
@click.argument("command", nargs=-1)
@_reported()
def enter(lab: Path, name: str | None, node: str, command: tuple[str, ...]) -> None:
    """Run a shell, or COMMAND, in a node."""
    shell = ("env", f"TERM={os.environ.get('TERM', 'dumb')}", r"PS1=\h$ ", "bash", "--norc")
    words = _deployment(lab, name).command(node, command or shell)
    os.execvp(words[0], words)


@main.command()
@_lab
@_name
@_reported()
def down(lab: Path, name: str | None) -> None:
    """Kill a lab's processes, and remove its namespaces and logs."""
    deployment = _deployment(lab, name)
    was_up = deployment.folder.exists()
    deployment.down()
    click.echo(f"{deployment.name} is down." if was_up else f"{deployment.name} was not up.")


if __name__ == "__main__":
    main(prog_name="python -m lab")
