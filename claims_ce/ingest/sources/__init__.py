"""Open folders, archives, databases and servers, and list their tables."""
