"""What things are: networks, traffic, plans and power, with their files."""
