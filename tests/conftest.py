import os
import shutil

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


@pytest.fixture
def program():
    """Finds a program. Without it the test skips, except in CI, where it fails."""

    def find(*names):
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            give_up = pytest.fail if os.environ.get("BAC_REQUIRE_BENCHMARKS") else pytest.skip
            give_up(f"needs {names[0]} on the PATH")
        return path

    return find
