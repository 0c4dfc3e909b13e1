"""The result tables, from an estimate and its replicates."""
