"""`python -m greenisp`."""

from greenisp.cli import main

main()
