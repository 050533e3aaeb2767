"""A network to try it on: Mininet, a private Open vSwitch and replayed traffic."""
