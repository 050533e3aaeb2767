"""The default planner: a search for plans beside a search for a proof."""
