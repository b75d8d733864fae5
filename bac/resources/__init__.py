"""The rules for time and charge along a route, which all models, pricing and heuristics share."""
