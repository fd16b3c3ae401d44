"""The arguments of the public calls, checked and made exact, one module for each kind. Start with `matrices`."""
