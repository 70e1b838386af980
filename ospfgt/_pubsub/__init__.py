"""Records and subscriptions on top of the engine, with no I/O."""
