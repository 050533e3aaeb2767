"""What people and programs see: the pages, the state and the metrics."""
