"""What the author of a formulation needs."""
