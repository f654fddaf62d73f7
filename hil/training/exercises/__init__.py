"""Exercise and site files."""
