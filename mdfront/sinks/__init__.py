"""Where a command's results go: a class for each kind of output."""
