import pytest

from bac.cli.main import main


@pytest.fixture
def bac_command(capfd):
    """Run the command line in this process, and give its exit code, output and error output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return (ended.value.code or 0, *capfd.readouterr())

    return run
