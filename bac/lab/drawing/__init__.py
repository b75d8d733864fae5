"""Pictures of plans and of LP points."""
