"""Measuring the traffic."""
