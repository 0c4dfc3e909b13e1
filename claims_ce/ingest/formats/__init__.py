"""Open each kind of container as a relation."""
