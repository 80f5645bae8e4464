"""Reading a file that the user names."""

from bseplus.readers.local import read_local, read_series

__all__ = ["read_local", "read_series"]
