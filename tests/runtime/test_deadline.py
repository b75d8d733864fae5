import signal
import time

import pytest
from numba.core import event

import bac
from bac.kit import kernel
from bac.runtime import startup
from bac.runtime.deadline import Deadline


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only when told to."""
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    for stopwatch in startup.loading, startup.compiling:
        monkeypatch.setattr(stopwatch, "_finished", stopwatch._finished)
    return now


@pytest.fixture
def ctrl_c_while_compiling():
    class Press(event.Listener):
        pressed = False

        def on_start(self, _):
            if not self.pressed:
                self.pressed = True
                signal.raise_signal(signal.SIGINT)

        def on_end(self, _):
            pass

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: event.install_listener("numba:run_pass", Press())
    signal.signal(signal.SIGINT, before)


def uncached_kernel():
    return kernel(eval("lambda: 7"))


def test_start_up_does_not_count(clock):
    deadline = Deadline(10)
    with startup.loading.running():
        clock[0] += 60
    clock[0] += 4
    assert deadline.remaining == pytest.approx(6)


def test_numbas_own_initialisation_does_not_count(clock, monkeypatch):
    def initialise():
        clock[0] += 60

    monkeypatch.setattr("numba.core.entrypoints.init_all", initialise)
    began, deadline = clock[0], Deadline(10)
    assert uncached_kernel()() == 7
    assert clock[0] > began
    assert deadline.remaining == pytest.approx(10)


def test_ctrl_c_ends_a_compilation_and_the_run(ctrl_c_while_compiling):
    seven = uncached_kernel()

    @bac.separator(needs=["arc"])
    def compiles(point):
        with ctrl_c_while_compiling():
            seven()
        return []

    with pytest.raises(bac.Interrupted) as ended:
        bac.solve(
            bac.read("small"), formulation="iebf", cuts=[compiles], root_only=True, plain=True
        )
    assert ended.value.result.stopped == "interrupted"
    assert not seven.signatures
    assert seven() == 7
