"""Fault training for technicians: exercises, shifts, marking and results. It needs no browser."""
