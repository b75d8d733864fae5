"""Looking at a model: its LP points, saved or live, and its sizes."""
