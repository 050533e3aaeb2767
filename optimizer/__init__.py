"""What to switch off: the planning methods, and the policy over time."""
