"""Folders, archives and servers, and the list of their tables."""
