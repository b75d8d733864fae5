"""A folder with a study file, and ways to run it."""

import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from bac.cli.main import main
from bac.lab.study.store import Store

# Small runs that call few kernels.
QUICK = """
instances = "small"
formulation = "iebf"
fair = false
set."engine.warm_start" = false
set."engine.fixing" = false
"""

WITNESS = """
import time
import bac

@bac.rows(needs=["direct"])
def witness(point, tag=0, pause=0.0):
    with open({log!r}, "a") as log:
        print(tag, file=log)
    time.sleep(pause)
"""


class Lab:
    def __init__(self, folder, capsys):
        self.folder, self.out, self._capsys = folder, folder / "out", capsys
        self._processes = []
        self._log = self.write("witnessed.log", "")
        self.write("witness.py", WITNESS.format(log=str(self._log)))

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")
        return self.folder / name

    def quick_study(self, text):
        self.write("study.toml", QUICK + text)

    def arguments(self, *more):
        return ["study", str(self.folder / "study.toml"), "--out", str(self.out), *map(str, more)]

    def run(self, *more):
        return self.bac(*self.arguments(*more))

    def bac(self, *words):
        """The exit code and the output."""
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, words)))
        return stop.value.code, "".join(self._capsys.readouterr())

    def waiting(self, *more):
        """The arm of each run that a start would do."""
        code, text = self.run("--dry-run", *more)
        assert code == 0, text
        return [line.split(" | ")[1] for line in text.splitlines() if " | " in line]

    def launch(self, module, *arguments, **options):
        """Start `bac` or `dask` in the background."""
        entry = {"bac": "bac.cli.main", "dask": "dask.__main__"}[module]
        command = [sys.executable, "-P", "-c", f"from {entry} import main; main()"]
        with (self.folder / f"{module}.log").open("a") as log:
            process = psutil.Popen(
                [*command, *map(str, arguments)], stdout=log, stderr=subprocess.STDOUT, **options
            )
        self._processes.append(process)
        return process

    def witnessed(self):
        """The tag of each run that has begun."""
        return [int(tag) for tag in self._log.read_text().split()]

    def records(self):
        store = Store(self.out)
        return {path.stem: store.read(path.stem) for path in self.out.glob("runs/*.json")}

    def close(self):
        for process in self._processes:
            with suppress(psutil.Error):
                for each in [*process.children(recursive=True), process]:
                    each.kill()
            process.wait()


@pytest.fixture
def lab(tmp_path, capsys):
    lab = Lab(tmp_path, capsys)
    yield lab
    lab.close()
