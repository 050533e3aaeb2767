"""A consistent update: the steps that take the tables from what they hold to what a plan needs.

The messages of a step may be applied in any order, and the transition may stop anywhere: every
pair that could be reached before still can, and nothing loops. Only differences are sent.

A *leaf* is a switch that no other sends through. If it sends everything the same way it is a
*stub*, with one default rule in place of a rule for each destination.
"""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass
from itertools import count

from ryuapp.forwarding.next_hops import Forwarding, as_supported
from ryuapp.forwarding.ordering import NOWHERE, Turn, delivering, reached, turns
from ryuapp.forwarding.pipeline import Pipeline, acting, default_for, group_of, is_blank
from ryuapp.openflow.messages import AddGroup, DeleteGroup, DeleteRule, Orders, SetRule
from ryuapp.openflow.rules import ROUTE, Action, Deliver, Drop, Forward, Group, Match, Rules, Spread
from ryuapp.state.fabric import Fabric

_NextHops = dict[int, frozenset[int]]
"""By dpid, the neighbors that a switch sends one destination to."""


@dataclass(frozen=True)
class Step:
    """Orders that the switches may apply in any order."""

    name: str
    orders: Orders
    drain_first: bool = False
    """Packets on the paths that earlier steps left must be gone before this one."""
    moves_traffic: bool = False


class Transition:
    """The `live` links, which include those of the new routes, must be up when traffic moves.

    Unless `tidy`, old routes stay: a switch that cannot be steered may still rely on them.
    """

    def __init__(
        self, fabric: Fabric, pipeline: Pipeline, new: Forwarding, live: Set[str], *, tidy: bool
    ) -> None:
        port_map = fabric.port_map
        self._pipeline = pipeline
        self._new = new
        self._tidy = tidy
        self._all = dict(fabric.switches)
        self._switches = {
            dpid: self._all[dpid]
            for dpid in sorted(fabric.in_sync)
            if dpid in pipeline.ingress or not self._all[dpid].quarantine
        }
        """Those that get orders. A faulty terminal takes what it can, since there is no other."""
        self._far = {end: port_map.ends[arc ^ 1][0] for end, arc in port_map.arc_at.items()}
        self._live = {end for link in live for end in port_map.link_ends(link)}
        self._unknown: _NextHops = {}
        """Switches that have never been read, each with the neighbors that it may send to."""
        for dpid, port in self._live:
            if dpid not in fabric.in_sync and not self._all[dpid].rules:
                self._unknown[dpid] = self._unknown.get(dpid, frozenset()) | {self._far[dpid, port]}
        owners = self._switches.keys() & pipeline.routed.values()
        self.is_broken = any(is_blank(self._all[dpid].rules) for dpid in owners)
        """Whether packets are being dropped, so that haste matters more than order."""
        self.changes_routes = False
        """Whether any destination that is in use gets another route, and not just a new rule."""
        self._lays_new_paths = False
        self._old_hops: dict[tuple[int, Action], frozenset[int]] = {}
        self._actions: dict[tuple[int, Group], tuple[Action, frozenset[int]]] = {}
        self._numbers = {d: {g: n for n, g in s.groups.items()} for d, s in self._switches.items()}
        self._wanted: dict[int, Rules] = {dpid: {} for dpid in self._switches}
        self._leaves: set[int] = set()
        self._stubs: dict[int, Action] = {}
        self._groundwork: Orders = defaultdict(list)
        self._idle_moves: Orders = defaultdict(list)
        self._moves: dict[Turn, Orders] = defaultdict(lambda: defaultdict(list))
        self._leaf_moves: Orders = defaultdict(list)
        self._defaults: Orders = defaultdict(list)
        self._plan()

    def _plan(self) -> None:
        routed = self._pipeline.routed
        old = {match: self._old(match, owner) for match, owner in routed.items()}
        busy = {match: reached(old[match], self._sources(match)) for match in routed}
        carriers: set[int] = set()  # Those that others will send through.
        carried: set[int] = set()  # Those that others send through now.
        for match, owner in routed.items():
            groups = self._new.get(owner, {})
            steered = groups.keys() & self._switches.keys()
            next_hops = set()
            for dpid in steered:
                action, hops = self._action(dpid, groups[dpid])
                self._wanted[dpid][match] = action
                next_hops.add(hops)
            carriers |= set().union(*next_hops) - {owner}
            carried |= set().union(*old[match].values()) - {owner}
            if steered & (busy[match] - self._may_deliver(old[match], owner)):
                self.is_broken = True
        self._leaves = self._switches.keys() - carriers - carried
        self._stubs = self._find_stubs(carriers)
        for dpid in self._switches:
            self._lay_ground(dpid)
        for match, owner in routed.items():
            self._reroute(match, owner, old[match], busy[match])
        for dpid, action in self._stubs.items():
            self._set_default(dpid, action)

    def _sources(self, match: Match) -> set[int]:
        """The switches that let packets in toward a destination. A new one has none yet."""
        counted = self._pipeline.counted[match]
        admitting = {dpid for dpid, switch in self._all.items() if counted in switch.rules}
        return admitting | self._unknown.keys()

    def _find_stubs(self, carriers: set[int]) -> dict[int, Action]:
        """Two stubs never face each other, or what has no route would bounce between them."""
        pipeline = self._pipeline
        alike = {}
        for dpid in (self._switches.keys() & pipeline.ingress) - carriers - pipeline.wide_owners:
            # A full table can still have its one default rule replaced.
            if self._tidy or self._all[dpid].quarantine:
                wanted = self._wanted[dpid]
                actions = {wanted[m] for m in wanted if default_for(m) is pipeline.default}
                if len(actions) == 1:
                    alike[dpid] = actions.pop()
        return {
            dpid: action
            for dpid, action in alike.items()
            if not any(self._far[dpid, port] in alike for port in self._ports(dpid, action))
        }

    def _ports(self, dpid: int, action: Action) -> list[int]:
        groups = {number: group for group, number in self._numbers[dpid].items()}
        return [port for port, _ in group_of(action, groups).buckets]

    def _is_plain_stub(self, dpid: int) -> bool:
        return dpid in self._stubs and dpid in self._leaves

    def _lay_ground(self, dpid: int) -> None:
        held = self._all[dpid].rules
        fixed = self._pipeline.fixed[dpid]
        for match, action in fixed.items():
            if held.get(match) != action:
                self._groundwork[dpid].append(SetRule(match, action))
        if self._is_plain_stub(dpid):
            return
        # A rule for a wide prefix must not catch a nested one that has no rule yet.
        for match in self._pipeline.nested - fixed.keys():
            self._wanted[dpid].setdefault(match, Drop())
            if match not in held:
                self._groundwork[dpid].append(SetRule(match, acting(held, match) or Drop()))

    def _set_default(self, dpid: int, action: Action) -> None:
        default = self._pipeline.default
        others = {m: a for m, a in self._wanted[dpid].items() if default_for(m) is not default}
        self._wanted[dpid] = others | {default: action}
        if self._all[dpid].rules.get(default) != action:
            step = self._leaf_moves if dpid in self._leaves else self._defaults
            step[dpid].append(SetRule(default, action))

    def _old(self, match: Match, owner: int) -> _NextHops:
        hops = {dpid: nexts for dpid, nexts in self._unknown.items() if dpid != owner}
        default = default_for(match)
        for dpid, switch in self._all.items():
            action = switch.rules.get(match) or switch.rules.get(default)
            if dpid != owner and isinstance(action, Forward | Spread):
                if (dpid, action) not in self._old_hops:
                    group = group_of(action, switch.groups)
                    self._old_hops[dpid, action] = self._in_use(dpid, group)
                hops[dpid] = self._old_hops[dpid, action]
        return hops

    def _may_deliver(self, hops: _NextHops, owner: int) -> set[int]:
        """A path through an unknown switch may well be whole, so it is no cause for haste."""
        return delivering(hops | {dpid: {owner} for dpid in self._unknown.keys() - {owner}}, owner)

    def _in_use(self, dpid: int, group: Group) -> frozenset[int]:
        """The neighbors that a group sends to, as the links are now."""
        ends = [(dpid, port) for port, _ in group.buckets]
        if group.kind != "select":
            ends = [end for end in ends if end in self._live] or ends
        if group.kind == "failover":
            ends = ends[:1]
        hops = frozenset(self._far[end] if end in self._live else NOWHERE for end in ends)
        return hops or frozenset([NOWHERE])

    def _action(self, dpid: int, wanted: Group) -> tuple[Action, frozenset[int]]:
        """A group is never modified: a new one is added, which destinations can share."""
        if (dpid, wanted) not in self._actions:
            group = as_supported(wanted, self._all[dpid].features)
            action: Action = Forward(group.buckets[0][0])
            if len(group.buckets) > 1:
                action = Spread(self._group_number(dpid, group))
            self._actions[dpid, wanted] = action, self._in_use(dpid, group)
        return self._actions[dpid, wanted]

    def _group_number(self, dpid: int, group: Group) -> int:
        known = self._numbers[dpid]
        if group not in known:
            taken = {*known.values(), *self._all[dpid].groups}
            known[group] = next(number for number in count(1) if number not in taken)
            self._groundwork[dpid].append(AddGroup(known[group], group))
        return known[group]

    def _reroute(self, match: Match, owner: int, old: _NextHops, busy: set[int]) -> None:
        """Sort the changes toward one destination into their steps."""
        groups = self._new.get(owner, {})
        has_default = default_for(match) is self._pipeline.default
        inner = {dpid: hops for dpid, hops in old.items() if dpid not in self._leaves}
        new: _NextHops = {}
        for dpid in groups.keys() & self._switches.keys():
            action, hops = self._action(dpid, groups[dpid])
            held = self._all[dpid].rules
            if held.get(match) == action:
                continue
            if busy and acting(held, match) != action:
                self.changes_routes = True
            if has_default and self._is_plain_stub(dpid) and match not in held:
                continue
            if dpid not in busy:
                self._idle_moves[dpid].append(SetRule(match, action))
                self._lays_new_paths |= bool(busy)
                inner[dpid] = hops
            elif dpid in self._leaves:
                self._leaf_moves[dpid].append(SetRule(match, action))
            else:
                new[dpid] = hops
        if self.is_broken:  # While packets are being lost, no one waits for a broken path to drain.
            for dpid in new.keys() - self._may_deliver(inner, owner):
                inner.pop(dpid, None)
        for dpid, turn in turns(inner, new, sorted(new), owner):
            action, _ = self._action(dpid, groups[dpid])
            self._moves[turn][dpid].append(SetRule(match, action))

    def steps(self, *, is_warm: bool) -> tuple[list[Step], list[Step]]:
        """Those that lay new paths, and those that move the traffic onto them.

        `is_warm` says that switches which carry nothing now may still have old routes cached.
        """
        # After the first phase, every switch on the new routes delivers.
        self._moves[Turn(0, len(self._all) + 1)] = self._leaf_moves
        must_settle = is_warm and self._lays_new_paths and not self.is_broken
        laying = [
            Step("add groups and fixed rules", self._groundwork),
            Step("install new paths", self._idle_moves, moves_traffic=must_settle),
        ]
        moving = []
        phase = -1 if must_settle else 0
        for turn, orders in sorted(self._moves.items()):
            if orders:
                moving.append(Step("move traffic", orders, turn.phase > phase, self.changes_routes))
                phase = turn.phase
        moving.append(Step("set default routes", self._defaults))
        moving.append(Step("let traffic in", self._admissions(), drain_first=phase < 0))
        return [step for step in laying if step.orders], [step for step in moving if step.orders]

    def _admissions(self) -> Orders:
        orders: Orders = defaultdict(list)
        for dpid, switch in self._switches.items():
            for match, action in self._pipeline.admissions(dpid).items():
                if switch.rules.get(match) != action:
                    orders[dpid].append(SetRule(match, action))
        return orders

    def leftovers(self) -> list[Step]:
        """What to remove, once the switches have confirmed `steps`."""
        rules: Orders = defaultdict(list)
        last: Orders = defaultdict(list)
        default = self._pipeline.default
        for dpid, switch in self._switches.items():
            wanted = {default: Drop()} | self._wanted[dpid]
            kept = self._pipeline.fixed[dpid] | self._pipeline.admissions(dpid)
            if self._tidy and default not in switch.rules:
                rules[dpid].append(SetRule(default, Drop()))
            for match, action in switch.rules.items():
                if match in kept or (match.table == ROUTE and not self._tidy):
                    continue
                if match not in wanted:
                    # A stub that stopped delivering first would send the packets back by its
                    # default, and a bridged frame has no TTL to end that loop.
                    step = last if self._delivers(dpid, action) else rules
                    step[dpid].append(DeleteRule(match))
                elif wanted[match] == Drop() and action != Drop():
                    rules[dpid].append(SetRule(match, Drop()))
            if self._tidy:
                used = {action.group for action in wanted.values() if isinstance(action, Spread)}
                for number in switch.groups.keys() - used:
                    last[dpid].append(DeleteGroup(number))
        steps = [
            Step("remove old rules", rules, drain_first=True),
            Step("remove old groups and deliveries", last, drain_first=True),
        ]
        return [step for step in steps if step.orders]

    def _delivers(self, dpid: int, action: Action) -> bool:
        if isinstance(action, Forward):
            return (dpid, action.port) not in self._far
        return isinstance(action, Deliver)
