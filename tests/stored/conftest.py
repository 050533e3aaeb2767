"""The stored examples are programs to run, not modules to collect."""

collect_ignore_glob = ["*.py"]
