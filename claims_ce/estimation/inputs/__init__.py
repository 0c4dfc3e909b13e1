"""A table of people and periods becomes arrays and designs."""
