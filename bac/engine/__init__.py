"""The fixed skeleton around SCIP."""
