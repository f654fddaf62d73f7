"""The `hil` command: a thin face over the Python API."""
