"""One run: its settings, its steps and its result."""
