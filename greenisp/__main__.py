"""`python -m greenisp`."""

from greenisp.cli import main

if __name__ == "__main__":
    main()
