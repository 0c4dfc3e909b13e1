"""Stage 5. The results database: its format, and what is written to it and read from it."""

from claims_ce.publish.store import DEFAULT_WAIT, Store

__all__ = ["DEFAULT_WAIT", "Store"]
