"""Running a bench: the clock, the station, and the nodes attached to it."""
