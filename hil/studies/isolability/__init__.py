"""What a bench's diagnoser will be able to see and tell apart."""
