"""The node interface, and one subpackage for each family of built-in nodes."""
