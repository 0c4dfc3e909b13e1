"""Describe the shipped and the mapped layouts, which make records of the raw tables."""
