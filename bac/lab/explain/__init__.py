"""Why an instance is infeasible."""
