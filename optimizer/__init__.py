"""What to switch off.

Each folder imports only those below it, and import-linter holds them to that:

    online/       the policy over time
    methods.py    every planning method by name: start reading here
    igp/          plans for ECMP routing, or with a limit on delay
    auto/         the default planner, and the repair that protects any method's plan
    protection/   single failures, and the cuts that they call for
    paper/        the paper's ILPs and greedy heuristics
    cuts/         connectivity, cut-set and metric inequalities
    routing/      shortest paths, the multicommodity flow LP, rounding
    incumbent.py  the best plan so far, handed back at the deadline or on Ctrl-C
    problem.py    one planning problem as arrays, with options.py
    runtime/      worker processes and deadlines
"""
