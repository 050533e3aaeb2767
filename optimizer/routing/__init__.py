"""Routing traffic over a given set of links.

There is one engine for each kind of question, and none can stand in for another:

- `incremental`: single shortest paths, as the paper's greedy heuristics prescribe.
- `multicommodity`: the best split routing, exactly and with few splits, by column generation.
- `frank_wolfe`: the same question where so many links are nearly full that the LP is too slow.
  It only approximates, so `multicommodity` calls it and has the last word.

The fourth, `online.flow_deviation`, repairs the routes in force between plans, and says why itself.
"""
