"""The integer linear programs of the paper, on python-mip."""
