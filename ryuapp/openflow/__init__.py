"""Speaking OpenFlow 1.3, through Ryu or os-ken."""
