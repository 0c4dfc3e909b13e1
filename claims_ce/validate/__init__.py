"""Stage 2. Checks and counts every record. This file imports nothing, so that a helper process starts quickly."""
