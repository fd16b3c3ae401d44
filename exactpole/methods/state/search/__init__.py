"""The choice of a robust or small gain in a family, by a `descent` on Varga's `cost`. Start with `multistart`."""
