"""The built-in cut families, in a package for each theme."""
