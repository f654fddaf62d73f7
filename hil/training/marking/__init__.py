"""What a finished shift is worth, and why."""
