"""The steps that take the flow tables from what they hold to what a plan needs.

The messages of a step may be applied in any order, and the transition may stop anywhere: every
pair that could be reached before still can, and nothing loops. Only differences are sent.

A *leaf* is a switch that no other sends through. If it sends everything the same way it is a
*stub*, with one default rule in place of a rule for each prefix.
"""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from itertools import count

from ryuapp.forwarding.next_hops import Forwarding
from ryuapp.forwarding.ordering import NOWHERE, Turn, delivering, reached, turns
from ryuapp.forwarding.pipeline import DEFAULT, Pipeline, acting, group_of
from ryuapp.openflow.messages import (
    Action,
    AddGroup,
    DeleteGroup,
    DeleteRule,
    Drop,
    Forward,
    Group,
    Match,
    Orders,
    SetRule,
    Spread,
)
from ryuapp.state.fabric import Fabric


@dataclass(frozen=True)
class Step:
    name: str
    orders: Orders
    drain_first: bool = False
    """Packets on the paths that earlier steps left must be gone before this one."""
    moves_traffic: bool = False


class Transition:
    """The `live` links, which include those of the new routes, must be up when traffic moves.

    Unless `tidy`, old rules stay: a switch that is out of reach may still rely on them.
    """

    def __init__(
        self, fabric: Fabric, pipeline: Pipeline, new: Forwarding, live: Set[str], *, tidy: bool
    ) -> None:
        self._port_map, self._pipeline, self._new, self._tidy = fabric.port_map, pipeline, new, tidy
        self._all = fabric.switches
        self._switches = {d: s for d, s in self._all.items() if d in fabric.in_sync}
        self._far = {
            end: self._port_map.ends[arc ^ 1][0] for end, arc in self._port_map.arc_at.items()
        }
        self._live = {end for link in live for end in self._port_map.link_ends(link)}
        self._unknown: dict[int, frozenset[int]] = {}
        """Switches that have never been read, each with the neighbors that it may send to."""
        for dpid, port in self._live:
            if dpid not in self._switches and not self._all[dpid].rules:
                self._unknown[dpid] = self._unknown.get(dpid, frozenset()) | {self._far[dpid, port]}
        self.is_broken = False
        """Whether packets are being dropped, so that haste matters more than order."""
        self._old_hops: dict[tuple[int, Action], frozenset[int]] = {}
        self._actions: dict[tuple[int, Group], tuple[Action, frozenset[int]]] = {}
        self._numbers = {d: {g: n for n, g in s.groups.items()} for d, s in self._switches.items()}
        self._wanted: dict[int, dict[Match, Action]] = {dpid: {} for dpid in self._switches}
        self._groups: Orders = defaultdict(list)
        self._groundwork: Orders = defaultdict(list)
        self._moves: dict[Turn, Orders] = defaultdict(lambda: defaultdict(list))
        self._leaf_moves: Orders = defaultdict(list)
        self._idle_moves: Orders = defaultdict(list)
        self._defaults: Orders = defaultdict(list)
        self._plan()

    def _plan(self) -> None:
        old = {match: self._old(match, owner) for match, owner in self._pipeline.routed.items()}
        sources = {*self._pipeline.routed.values(), *self._unknown}
        busy = {match: reached(hops, sources) for match, hops in old.items()}
        carriers: set[int] = set()
        carried: set[int] = set()
        for match, owner in self._pipeline.routed.items():
            groups = self._new.get(owner, {})
            for dpid in groups.keys() & self._switches.keys():
                self._wanted[dpid][match] = self._action(dpid, groups[dpid])[0]
            hops = {self._action(d, g)[1] for d, g in groups.items() if d in self._switches}
            carriers |= set().union(*hops) - {owner}
            carried |= set().union(*old[match].values()) - {owner}
            losing = busy[match] - self._may_deliver(old[match], owner)
            self.is_broken |= bool(losing & groups.keys() & self._switches.keys())
        leaves = self._switches.keys() - carriers - carried
        stubs = self._stubs(carriers) if self._tidy else {}
        for dpid in self._switches:
            self._lay_ground(dpid, is_simple=dpid in stubs and dpid in leaves)
        for match, owner in self._pipeline.routed.items():
            self._reroute(match, owner, old[match], busy[match], leaves, stubs)
        for dpid, action in stubs.items():
            self._wanted[dpid] = {DEFAULT: action}
            if self._all[dpid].rules.get(DEFAULT) != action:
                step = self._leaf_moves if dpid in leaves else self._defaults
                step[dpid].append(SetRule(DEFAULT, action))

    def _stubs(self, carriers: set[int]) -> dict[int, Action]:
        """Two stubs never face each other, or what has no route would bounce between them."""
        ingress = self._switches.keys() & self._pipeline.routed.values()
        alike = {
            dpid: next(iter(actions))
            for dpid in ingress - carriers - self._pipeline.wide_owners
            if len(actions := set(self._wanted[dpid].values())) == 1
        }
        return {
            dpid: action
            for dpid, action in alike.items()
            if not any(self._far[dpid, port] in alike for port, _ in self._buckets(dpid, action))
        }

    def _buckets(self, dpid: int, action: Action) -> tuple[tuple[int, int], ...]:
        if isinstance(action, Forward):
            return ((action.port, 0),)
        return next(g for g, n in self._numbers[dpid].items() if Spread(n) == action).buckets

    def _lay_ground(self, dpid: int, *, is_simple: bool) -> None:
        held = self._all[dpid].rules
        for match, action in self._pipeline.fixed[dpid].items():
            if held.get(match) != action:
                self._groundwork[dpid].append(SetRule(match, action))
        if is_simple:
            return
        # A rule for a wide prefix must not catch a nested one that has no rule yet.
        for match in self._pipeline.nested - self._pipeline.fixed[dpid].keys():
            self._wanted[dpid].setdefault(match, Drop())
            if match not in held:
                self._groundwork[dpid].append(SetRule(match, held.get(DEFAULT, Drop())))

    def _old(self, match: Match, owner: int) -> dict[int, frozenset[int]]:
        hops = {dpid: nexts for dpid, nexts in self._unknown.items() if dpid != owner}
        for dpid, switch in self._all.items():
            action = acting(switch.rules, match)
            if dpid != owner and isinstance(action, Forward | Spread):
                if (dpid, action) not in self._old_hops:
                    self._old_hops[dpid, action] = self._in_use(
                        dpid, group_of(action, switch.groups)
                    )
                hops[dpid] = self._old_hops[dpid, action]
        return hops

    def _may_deliver(self, hops: dict[int, frozenset[int]], owner: int) -> set[int]:
        """A path through an unknown switch may well be whole, so it is no cause for haste."""
        return delivering(hops | {dpid: {owner} for dpid in self._unknown.keys() - {owner}}, owner)

    def _in_use(self, dpid: int, group: Group) -> frozenset[int]:
        """The neighbors that a group sends to, as the links are now."""
        ends = [(dpid, port) for port, _ in group.buckets]
        if group.kind != "select":
            ends = [end for end in ends if end in self._live] or ends
        return frozenset(
            self._far[end] if end in self._live else NOWHERE
            for end in (ends[:1] if group.kind == "failover" else ends)
        )

    def _action(self, dpid: int, group: Group) -> tuple[Action, frozenset[int]]:
        """A group is never modified: a new one is added, which targets can share."""
        if (dpid, group) not in self._actions:
            known = self._numbers[dpid]
            if len(group.buckets) > 1 and group not in known:
                taken = {*known.values(), *self._all[dpid].groups}
                known[group] = next(number for number in count(1) if number not in taken)
                self._groups[dpid].append(AddGroup(known[group], group))
            action = Spread(known[group]) if group.buckets[1:] else Forward(group.buckets[0][0])
            self._actions[dpid, group] = action, self._in_use(dpid, group)
        return self._actions[dpid, group]

    def _reroute(
        self,
        match: Match,
        owner: int,
        old: dict[int, frozenset[int]],
        busy: set[int],
        leaves: set[int],
        stubs: dict[int, Action],
    ) -> None:
        groups, new = self._new.get(owner, {}), {}
        for dpid in groups.keys() & self._switches.keys():
            action, hops = self._action(dpid, groups[dpid])
            held = self._all[dpid].rules
            if held.get(match) == action or (
                dpid in stubs and dpid in leaves and match not in held
            ):
                continue
            if dpid in leaves and dpid in busy:
                self._leaf_moves[dpid].append(SetRule(match, action))
            else:
                new[dpid] = hops
        inner = {dpid: hops for dpid, hops in old.items() if dpid not in leaves}
        for dpid in new.keys() - busy:
            self._idle_moves[dpid].append(SetRule(match, self._action(dpid, groups[dpid])[0]))
            inner[dpid] = new.pop(dpid)
        if self.is_broken:  # While packets are being lost, no one waits for a broken path to drain.
            for dpid in new.keys() - self._may_deliver(inner, owner):
                inner.pop(dpid, None)
        for dpid, turn in turns(inner, new, sorted(new), owner):
            self._moves[turn][dpid].append(SetRule(match, self._action(dpid, groups[dpid])[0]))

    def steps(self, *, is_warm: bool) -> tuple[list[Step], list[Step]]:
        """Those that lay new paths, and those that move the traffic onto them.

        `is_warm` says that switches which carry nothing now may still have old routes cached.
        """
        for dpid, commands in self._groups.items():
            self._groundwork[dpid] += commands
        # After the first phase, every switch on the new routes delivers.
        self._moves[Turn(0, len(self._all) + 1)] = self._leaf_moves
        must_settle = is_warm and bool(self._idle_moves) and not self.is_broken
        laying = [
            Step("add groups and fixed rules", self._groundwork),
            Step("install new paths", self._idle_moves, moves_traffic=must_settle),
        ]
        phase, moving = -1 if must_settle else 0, []
        for turn, orders in sorted(self._moves.items()):
            if orders:
                moving.append(Step("move traffic", orders, turn.phase > phase, moves_traffic=True))
                phase = turn.phase
        moving.append(Step("set default routes", self._defaults))
        return [step for step in laying if step.orders], [step for step in moving if step.orders]

    def leftovers(self) -> list[Step]:
        """What to remove, once the switches have confirmed `steps`."""
        rules: Orders = defaultdict(list)
        groups: Orders = defaultdict(list)
        for dpid, switch in self._switches.items() if self._tidy else ():
            wanted, fixed = {DEFAULT: Drop()} | self._wanted[dpid], self._pipeline.fixed[dpid]
            if DEFAULT not in switch.rules:
                rules[dpid].append(SetRule(DEFAULT, Drop()))
            for match, action in switch.rules.items():
                if match not in wanted and match not in fixed:
                    rules[dpid].append(DeleteRule(match))
                elif isinstance(wanted.get(match), Drop) and not isinstance(action, Drop):
                    rules[dpid].append(SetRule(match, Drop()))
            used = {action.group for action in wanted.values() if isinstance(action, Spread)}
            for number in switch.groups.keys() - used:
                groups[dpid].append(DeleteGroup(number))
        steps = [
            Step("remove old rules", rules, drain_first=True),
            Step("remove old groups", groups, drain_first=True),
        ]
        return [step for step in steps if step.orders]
