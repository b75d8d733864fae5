"""Imported once by the fork server, so that each run starts with bac's code and usual kernels."""

import importlib
import signal
from contextlib import suppress

import bac
from bac.lab.study.code import bac_digest, modules_of_runs

if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends the server with no traceback

# From here on, an edit to bac's files changes no run of this server.
bac_digest()
for name in modules_of_runs():
    importlib.import_module(name)

# What fails here fails in the runs too, which report the cause.
with suppress(Exception):
    bac.solve(bac.read("small"), formulation="heuristic", time_limit=0.01)
    for formulation in ("auto", "iebf", "rebf"):
        bac.solve(bac.read("small"), formulation=formulation, root_only=formulation != "auto")
