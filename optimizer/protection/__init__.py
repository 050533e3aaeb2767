"""Plans that survive any one failure."""
