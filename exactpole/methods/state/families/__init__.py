"""Every state feedback with given poles and `jordan` blocks, from the `sylvester` equation. Start with `family`."""
