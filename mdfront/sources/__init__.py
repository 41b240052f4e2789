"""What a command reads: a class for each kind of input, and those that wrap another."""
