"""Plans for networks that run OSPF or IS-IS, and plans within a limit on delay.

Under ECMP the links left on settle the routes, so waking a link can overload another. The cuts and
LPs of `auto` assume that it never does, which is why these plans have a search of their own.

    planner     the steps from options to a verified plan with its bound
    search      greedy passes, then ruin and recreate, over any judge
    judges      whether a set of links will do: within alpha, the delay limit and any failure
    low_delay   split routing within a delay limit
    state       ECMP on a set of links, updated as links go
    spf         the compiled loops under that
"""
