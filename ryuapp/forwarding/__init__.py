"""From a plan to flow rules, by make-before-break updates that lose no packet."""
