"""Readers and writers, one module per format. `catalog` lists them, and says how to add one."""
