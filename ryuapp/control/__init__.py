"""The engine, and the control loop that decides what to do next."""
