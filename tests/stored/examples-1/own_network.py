"""What would your own network save? It reads a spreadsheet with one row for each link."""

import sys
from pathlib import Path

import greenisp

sheet = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("links.csv")  # Or .xlsx.
network, traffic = greenisp.load(sheet, load=0.6)  # With no traffic file, a matrix is drawn.

for protect in ("none", "link"):
    plan = greenisp.plan(network, traffic, greenisp.Options(protect=protect))
    print(f"Protecting {protect}: {plan.saving:.0%} saved; asleep: {sorted(plan.links_off)}")

day = greenisp.simulate(network, traffic, greenisp.Options(method="lf-lf"))
print(f"Over a day: {day.saving:.0%} saved, with the busiest link at {day.peak_utilization:.0%}")
