"""What to switch off.

Each folder imports only those below it, and import-linter holds them to that:

    online/       the policy over time
    methods.py    every planning method by name: start reading here
    protection/   plans that survive any one failure
    auto/         the default planner
    paper/        the paper's ILPs and greedy heuristics
    cuts/         connectivity, cut-set and metric inequalities
    routing/      shortest paths, the multicommodity flow LP, rounding
    problem.py    one planning problem as arrays, with options.py
    runtime/      worker processes and deadlines
"""
