import click


@click.command()
def service() -> None:
    raise NotImplementedError


@click.command()
def members() -> None:
    raise NotImplementedError
