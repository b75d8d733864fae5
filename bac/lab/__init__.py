"""Tools for research on cuts: comparisons, audits, studies and reports."""
