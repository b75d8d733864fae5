"""Looking at a model: its LP points, saved or live, and its sizes."""

from bac.lab.inspection.inspecting import inspect as inspect
