"""Plans for networks as ISPs run them: under OSPF or IS-IS, from link loads, within a delay.

Under ECMP the links left on settle the routes, so waking a link can overload another. The cuts and
LPs of `auto` assume that it never does, which is why these plans have a search of their own.

    planner     the steps from options to a verified plan with its bound
    search      greedy passes, then ruin and recreate, over any judge
    oscillation a walk through links that break the limits, for where that search is stuck
    judges      whether a set of links will do: within alpha, the delay limit and any failure
    split       the same question for split routing, with `low_delay` for its LP
    risk        the same question for traffic that was estimated from link loads
    state       ECMP on a set of links, updated as links go
    spf         the compiled loops under that
"""
