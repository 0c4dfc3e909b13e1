"""When glibc keeps the memory that NumPy frees. Keeping it spares page faults, and adds to the peak."""

import ctypes
import sys

# Otherwise a fresh process hands each temporary array back to the system, and pays to get it again.
KEEPING_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}


def keep_freed_memory() -> None:
    """The same for this process: once glibc has freed a large block, it keeps smaller ones for reuse."""
    bytes(31 << 20)


def return_freed_memory() -> None:
    """DuckDB has an allocator of its own, and so cannot use what glibc keeps."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
