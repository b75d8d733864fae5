"""Why an instance is infeasible."""

from bac.lab.explain.explaining import explain as explain
