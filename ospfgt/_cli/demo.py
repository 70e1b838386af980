"""`demo`."""

import signal
import sys

import click

from .output import print_line


@click.command()
@click.option("--simulate", is_flag=True, help="Use the simulator, even where namespaces work.")
def demo(simulate: bool) -> None:
    """Three real speakers on this machine, with no configuration."""
    from .._demo import tell

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that it still cleans up
    tell(print_line, simulate=simulate)
