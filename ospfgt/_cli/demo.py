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

    for number in signal.SIGTERM, signal.SIGHUP:  # so that it still cleans up
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    tell(print_line, simulate=simulate)
