"""The built-in cut families, one module each."""
