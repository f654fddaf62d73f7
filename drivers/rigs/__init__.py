"""Lab rigs on a serial port: the reference protocol, and dialects described as data."""
