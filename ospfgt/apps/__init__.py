"""Applications that come with ospfgt. They use the speaker only through its public API."""
