import click


@click.command()
def measure() -> None:
    raise NotImplementedError
