"""Finds when each row was taken."""
