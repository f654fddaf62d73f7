"""The shipped benches, as commented TOML files."""
