"""What every method shares: the problem (start with `model`), its polynomial, its fixed modes and its regions."""
