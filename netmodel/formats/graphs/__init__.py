"""Graphs with free attributes. Each format parses its file, and `graph` does the rest."""
