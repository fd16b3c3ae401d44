"""Input that holds symbols, and the test of whether a formula is zero. Start with `symbols`."""
