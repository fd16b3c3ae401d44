"""The command line. `commands` declares it, `calls` runs the library, and `reports` writes what they return."""

from exactpole.cli.commands import main

__all__ = ["main"]
