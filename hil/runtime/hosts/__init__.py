"""Where nodes run: in step with the scan, beside it, or in a foreign program."""
