"""Bundled examples, published figures and study files."""
