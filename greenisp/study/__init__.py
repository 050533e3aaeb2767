"""The experiments of the paper, from runs to plots."""
