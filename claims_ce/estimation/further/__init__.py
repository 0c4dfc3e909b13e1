"""Analyses that a study can add. Each runs a method again, and leaves the main result as it is."""
