"""What a plugin sees: points, views, cuts, decorators and the registry."""
