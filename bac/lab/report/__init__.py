"""Tables and figures from a study folder."""
