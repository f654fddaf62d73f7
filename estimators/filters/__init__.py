"""Recursive state estimators, with one interface."""
