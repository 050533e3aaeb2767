"""Making it so: the OpenFlow 1.3 controller."""
