"""What the commands share: sources, destinations, jobs and progress."""
