"""The steps that take the flow tables from what they hold to what a plan needs.

The messages of a step may be applied in any order, and the transition may stop anywhere: every
pair that could be reached before still can, and nothing loops. Only differences are sent.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count

from netmodel.plan import Routes
from ryuapp.fabric import Fabric
from ryuapp.messages import (
    Action,
    AddGroup,
    Buckets,
    DeleteGroup,
    DeleteRule,
    Drop,
    Forward,
    Match,
    Orders,
    SetRule,
    Spread,
)
from ryuapp.ordering import NOWHERE, Turn, turns
from ryuapp.rules import ROUTE, SLOTS, fixed_rules, nested_matches, next_hops, prefix_match


@dataclass(frozen=True)
class Step:
    name: str
    orders: Orders
    drain_first: bool = False
    """Packets on the paths that earlier steps left must be gone before this one."""
    moves_traffic: bool = False


def steps(fabric: Fabric, routes: Routes) -> list[Step]:
    """The links that the routes use must be up already."""
    return [step for step in _Transition(fabric, routes).steps() if step.orders]


class _Transition:
    def __init__(self, fabric: Fabric, routes: Routes) -> None:
        self._switches, self._wiring = fabric.switches, fabric.wiring
        wiring = fabric.wiring
        self._beyond = {
            end: wiring.ends[arc ^ 1][0]
            for arc, end in enumerate(wiring.ends)
            if fabric.is_live(wiring.network.links[arc // 2].id)
        }
        self._wanted = fixed_rules(wiring)
        self._group_of = {
            dpid: {buckets: group for group, buckets in switch.groups.items()}
            for dpid, switch in self._switches.items()
        }
        self._groundwork: Orders = defaultdict(list)
        self._moves: dict[Turn, Orders] = defaultdict(lambda: defaultdict(list))
        nested = nested_matches(wiring)
        for dpid, rules in self._wanted.items():
            held = self._switches[dpid].rules
            for match, action in rules.items():
                if held.get(match) != action:
                    self._groundwork[dpid].append(SetRule(match, action))
            for match in nested:
                if match not in rules:
                    rules[match] = Drop()
                    if match not in held:
                        self._groundwork[dpid].append(SetRule(match, Drop()))
        for prefix, target in wiring.owners.items():
            hops = next_hops(wiring, routes, target)
            self._reroute(prefix_match(ROUTE, prefix), wiring.dpids[target], hops)

    def steps(self) -> list[Step]:
        stale_rules: Orders = defaultdict(list)
        stale_groups: Orders = defaultdict(list)
        for dpid, switch in self._switches.items():
            wanted = self._wanted[dpid]
            used = {action.group for action in wanted.values() if isinstance(action, Spread)}
            for match, action in switch.rules.items():
                if match not in wanted:
                    stale_rules[dpid].append(DeleteRule(match))
                elif isinstance(wanted[match], Drop) and action != wanted[match]:
                    stale_rules[dpid].append(SetRule(match, Drop()))
            for group in switch.groups.keys() - used:
                stale_groups[dpid].append(DeleteGroup(group))
        return [
            Step("add groups and fixed rules", self._groundwork),
            *(
                Step("move traffic", orders, turn.phase > 0 and turn.round == 0, moves_traffic=True)
                for turn, orders in sorted(self._moves.items())
            ),
            Step("remove old rules", stale_rules, drain_first=True),
            Step("remove old groups", stale_groups, drain_first=True),
        ]

    def _reroute(self, match: Match, owner: int, hops: dict[int, Buckets]) -> None:
        old = {
            dpid: self._neighbors(dpid, self._buckets(dpid, switch.rules[match]))
            for dpid, switch in self._switches.items()
            if dpid != owner and match in switch.rules
        }
        changing = []
        for dpid, buckets in hops.items():
            action = self._wanted[dpid][match] = self._action(dpid, buckets)
            if self._switches[dpid].rules.get(match) != action:
                changing.append(dpid)
        new = {dpid: self._neighbors(dpid, hops[dpid]) for dpid in changing}
        for dpid, turn in turns(old, new, changing, owner):
            self._moves[turn][dpid].append(SetRule(match, self._wanted[dpid][match]))

    def _neighbors(self, dpid: int, buckets: Buckets) -> frozenset[int]:
        return frozenset(self._beyond.get((dpid, port), NOWHERE) for port, _ in buckets)

    def _buckets(self, dpid: int, action: Action) -> Buckets:
        match action:
            case Forward(port):
                return ((port, SLOTS),)
            case Spread(group):
                return self._switches[dpid].groups.get(group, ())
        return ()

    def _action(self, dpid: int, buckets: Buckets) -> Action:
        """A group is never modified: a new split gets a new group, which targets can share."""
        if len(buckets) == 1:
            return Forward(buckets[0][0])
        known = self._group_of[dpid]
        if buckets not in known:
            taken = {*known.values(), *self._switches[dpid].groups}
            known[buckets] = next(group for group in count(1) if group not in taken)
            self._groundwork[dpid].append(AddGroup(known[buckets], buckets))
        return Spread(known[buckets])
