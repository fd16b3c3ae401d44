"""The choice of a gain in a family: by Varga's `cost`, or for `place` by its `margin`. Start with `multistart`."""
