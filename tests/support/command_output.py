"""What the command line prints for a list of arguments, where it succeeds."""

from click.testing import CliRunner

from exactpole.cli.commands import cli


def output(arguments):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
