"""The policy over time, shared by the controller and the simulation."""
