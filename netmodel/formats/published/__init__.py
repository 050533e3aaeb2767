"""The formats of public collections of networks and traffic."""
