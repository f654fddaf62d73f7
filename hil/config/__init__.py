"""Bench files: their schema, and how they are found, merged and checked."""
