"""Learning what is behind each port."""
