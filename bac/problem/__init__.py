"""The problem itself: instances, plans, the checker and the scheduler."""
