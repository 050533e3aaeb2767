"""One self-contained HTML file on a plan, a simulation or an emulation."""
