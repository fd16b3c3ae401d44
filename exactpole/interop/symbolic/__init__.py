"""Input that holds symbols, whether a formula is zero, and where an answer fails. Start with `symbols`."""
