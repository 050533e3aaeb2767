"""The paper's methods: its ILPs and its greedy heuristics."""
