"""Replicates of an estimate, and the intervals that they give."""
