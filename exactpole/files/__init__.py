"""Problem files. Start with `formats`: it picks a reader, and each gives the same list of `keys.Setting`s."""
