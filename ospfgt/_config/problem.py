class Problem(Exception):
    """A fault in the configuration, at a key such as `instance[1].interface[2].area`."""

    def __init__(self, where: str, what: str) -> None:
        super().__init__(f"{where}: {what}" if where else what)
