"""Branch-and-cut for the electric autonomous dial-a-ride problem."""
