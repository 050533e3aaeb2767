"""Routing traffic over a given set of links."""
