import click


@click.command()
def imp() -> None:
    raise NotImplementedError
