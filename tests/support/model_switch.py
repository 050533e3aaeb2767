"""A model of an OpenFlow 1.3 switch that reads and writes the wire format.

It can be full, lack features, and freeze its counters.
"""

import struct
from collections import Counter, defaultdict

from tests.support import wire as w
from tests.support.wire import kind_of, message, pieces

CACHE_S = 0.95
"""For this long after a change, a switch may still forward as it did before."""
IDLE_S = 10.0
"""That holds only for addresses that it has forwarded within this time."""


class Switch:
    def __init__(self, model, dpid, ports):
        self.model, self.dpid = model, dpid
        self.disabled = dict.fromkeys(ports, False)
        self.flows, self.groups, self.past = {}, {}, []
        self.version, self.cached = 0, {}
        self.known = {}
        """Lookups in the tables as they are."""
        self.counted = defaultdict(Counter)
        self.born = model.now
        self.roles, self.generation = {}, None
        self.is_full = False
        self.frozen = set()
        """Of "rules" and "ports", the counters that stand still."""
        self.group_types, self.group_capabilities = 0b1111, 0b11
        self.match_fields = range(40)

    def mac(self, port):
        return struct.pack("!HHH", 2, self.dpid, port)

    def describe(self, port):
        state = 4 if self.model.is_live(self.dpid, port) else 1
        entry = port, self.mac(port), b"p", self.disabled[port], state, self.model.speed_kbps
        return struct.pack("!I4x6s2x16sII16xI4x", *entry)

    # Messages

    def apply(self, data, controller=None):
        """Apply one message, and return the replies."""
        kind, xid, body = data[1], int.from_bytes(data[4:8]), data[8:]
        if kind == w.BARRIER:
            return [message(w.BARRIER_REPLY, xid)]
        if kind == w.MULTIPART:
            return self.multipart(xid, kind_of(body), body[8:])
        if kind == w.ROLE_REQUEST:
            return [self.role_request(data, controller)]
        if kind == w.SET_ASYNC:
            return []
        if self.roles.get(controller) == w.SLAVE:
            return [w.error(data, 1, 10)]
        if kind == w.PACKET_OUT:
            end = 16 + int.from_bytes(body[8:10])
            for action in pieces(body[16:end], 2):
                self.model.transmit(self.dpid, int.from_bytes(action[4:8]), body[end:])
            return []
        self.change_tables()
        change = {w.FLOW_MOD: self.flow_mod, w.GROUP_MOD: self.group_mod, w.PORT_MOD: self.port_mod}
        error = change[kind](body)
        return [w.error(data, *error)] if error else []

    def change_tables(self):
        """Call this before any change to them."""
        self.past = [entry for entry in self.past if entry[0] > self.model.now - CACHE_S]
        self.past.append(
            (self.model.now, self.version, dict(self.flows), dict(self.groups), self.known)
        )
        self.known, self.version = {}, self.version + 1

    def role_request(self, data, controller):
        role, generation = struct.unpack_from("!I4xQ", data, 8)
        if role in (w.MASTER, w.SLAVE):
            if self.generation is not None and generation < self.generation:
                return w.error(data, 11, 0)
            self.generation = generation
        if role == w.MASTER:
            self.roles = {c: w.SLAVE if r == w.MASTER else r for c, r in self.roles.items()}
        if role:
            self.roles[controller] = role
        known = 2**64 - 1 if self.generation is None else self.generation
        body = struct.pack("!I4xQ", self.roles.get(controller, w.EQUAL), known)
        return message(w.ROLE_REPLY, int.from_bytes(data[4:8]), body)

    def flow_mod(self, body):
        cookie, _, table, command, _, _, priority, _, *filters = struct.unpack_from(
            "!QQBBHHHIII", body
        )
        end = 40 + (int.from_bytes(body[42:44]) + 7) // 8 * 8
        flow = w.Flow(cookie, body[40:end], body[end:], self.model.now)
        key = table, priority, flow.match
        if command != 0:
            assert (command, filters) == (4, [w.ANY, w.ANY])
            self.flows.pop(key, None)
        elif not set(flow.groups) <= self.groups.keys():
            return 2, 9
        elif not all(field in self.match_fields for field in flow.fields):
            return 4, 6
        elif self.is_full and key not in self.flows:
            return 5, 1
        else:
            self.flows[key] = flow
        return None

    def group_mod(self, body):
        command, kind, group = struct.unpack_from("!HBxI", body)
        if command != 0:
            assert command == 2
            self.delete_group(group)
            return None
        if group in self.groups:
            return 6, 0
        assert kind in (w.SELECT, w.FAST_FAILOVER)
        if not self.group_types >> kind & 1:
            return 6, 10
        for weight, watched in (struct.unpack_from("!2xHI", b) for b in pieces(body[8:], 0)):
            if (weight == 0) != (kind == w.FAST_FAILOVER) or (weight, watched) == (0, w.ANY):
                return 6, 1
            if kind == w.SELECT and weight != 1 and not self.group_capabilities & 1:
                return 6, 2
            if kind == w.SELECT and watched != w.ANY and not self.group_capabilities & 2:
                return 6, 6
        self.groups[group] = kind, body[8:]
        return None

    def delete_group(self, group):
        self.groups.pop(group, None)
        self.flows = {key: f for key, f in self.flows.items() if group not in f.groups}

    def port_mod(self, body):
        port, mac, config, mask = struct.unpack_from("!I4x6s2xII", body)
        if mac != self.mac(port):
            return 7, 1
        assert mask == 1
        if (self.dpid, port) not in self.model.stuck:
            self.model.set_disabled((self.dpid, port), bool(config), tell_own_switch=False)
        return None

    def multipart(self, xid, kind, request):
        entries = self.entries(kind, request)
        parts = [b"".join(entries[:2]), b"".join(entries[2:])] if len(entries) > 1 else entries
        parts = parts or [b""]
        return [
            message(w.MULTIPART_REPLY, xid, struct.pack("!HH4x", kind, more) + part)
            for more, part in zip([1, 0][-len(parts) :], parts, strict=True)
        ]

    def entries(self, kind, request):
        if kind == w.PORT_DESC:
            return [self.describe(port) for port in self.disabled]
        if kind == w.GROUP_DESC:
            return [struct.pack("!HBxI", 8 + len(b), k, g) + b for g, (k, b) in self.groups.items()]
        if kind == w.GROUP_FEATURES:
            return [struct.pack("!II32x", self.group_types, self.group_capabilities)]
        if kind == w.TABLE_FEATURES:
            ids = b"".join(
                struct.pack("!HBB", 0x8000, field << 1, 4) for field in self.match_fields
            )
            matching = (struct.pack("!HH", 8, 4 + len(ids)) + ids).ljust(
                (len(ids) + 11) // 8 * 8, b"\0"
            )
            return [struct.pack("!HB61x", 64 + len(matching), t) + matching for t in range(3)]
        if kind == w.PORT_STATS:
            return [self.port_stats(port) for port in self.disabled]
        wanted, cookie, mask = struct.unpack_from("!B15xQQ", request)
        flows = [
            (table, priority, flow)
            for (table, priority, _), flow in self.flows.items()
            if wanted in (table, 255) and flow.cookie & mask == cookie & mask
        ]
        if kind == w.AGGREGATE:
            return [struct.pack("!16xI4x", len(flows))]
        assert kind == w.FLOW_STATS
        return [self.flow_stats(*each) for each in flows]

    def age(self, born):
        return divmod(round((self.model.now - born) * 1e9), 10**9)

    def flow_stats(self, table, priority, flow):
        tail = flow.match + flow.instructions
        head = 48 + len(tail), table, *self.age(flow.born), priority
        return (
            struct.pack("!HBxIIH10xQQQ", *head, flow.cookie, round(flow.packets), flow.bytes) + tail
        )

    def port_stats(self, port):
        names = "rx_packets", "tx_packets", "rx_bytes", "tx_bytes", "tx_dropped", "rx_errors"
        counts = (round(self.counted[port][name]) for name in names)
        return struct.pack("!I4xQQQQ8xQQ40xII", port, *counts, *self.age(self.born))

    # Packets

    def count(self, port, way, octets, packets):
        if "ports" not in self.frozen:
            self.counted[port][f"{way}_bytes"] += octets
            self.counted[port][f"{way}_packets"] += packets

    def count_in_rules(self, flows, octets, packets):
        for flow in flows if "rules" not in self.frozen else ():
            flow.bytes += round(octets)
            flow.packets += packets

    def best(self, table, packet, flows):
        matching = {
            p: flow for (t, p, _), flow in flows.items() if t == table and flow.matches(packet)
        }
        return matching[max(matching)] if matching else None

    def receive(self, in_port, frame):
        """Run a real frame through the tables."""
        self.count(in_port, "rx", len(frame), 1)
        table = 0
        while table is not None:
            key = table, in_port, frame[:78]
            if frame[12:14] == b"\x88\xcc":
                key = table, in_port, frame[:14]
            if key not in self.known:
                self.known[key] = self.best(table, w.fields_of(in_port, frame), self.flows)
            if not (flow := self.known[key]):
                return
            self.count_in_rules([flow], len(frame), 1)
            for action in flow.actions:
                frame = self.act(action, table, in_port, frame)
            table = flow.next_table

    def act(self, action, table, in_port, frame):
        port = int.from_bytes(action[4:8])
        if kind_of(action) == w.SET_FIELD:
            at = w.places_in(frame)[action[6] >> 1]
            return frame[: at.start] + action[8 : 8 + action[7]] + frame[at.stop :]
        if kind_of(action) == w.GROUP:
            for out in list(self.resolve(self.buckets(self.groups[port])))[:1]:
                self.model.transmit(self.dpid, out, frame)
        elif kind_of(action) == w.OUTPUT and port == w.CONTROLLER:
            head = struct.pack("!IHBBQ", w.ANY, len(frame), 1, table, 0)
            match = struct.pack("!HHII6x", 1, 12, 0x80000004, in_port)
            self.model.unsolicited.append(
                (self.dpid, message(w.PACKET_IN, 0, head + match + frame))
            )
        elif kind_of(action) == w.OUTPUT and port != in_port:
            self.model.transmit(self.dpid, in_port if port == w.BACK else port, frame)
        return frame

    def lookup(self, in_port, host, flows):
        """The flows that a UDP packet for a host hits, table by table."""
        packet = {
            w.IN_PORT: in_port,
            w.ETH_TYPE: 0x0800,
            w.ETH_DST: int.from_bytes(self.model.next_hop_mac(host)),
            w.IPV4_DST: int(host.address),
        }
        table, hit = 0, []
        while table is not None:
            if not (flow := self.best(table, packet, flows)):
                return []
            hit.append(flow)
            table = flow.next_table
        return hit

    def hits(self, in_port, host):
        if ("hits", in_port, host) not in self.known:
            self.known["hits", in_port, host] = self.lookup(in_port, host, self.flows)
        return self.known["hits", in_port, host]

    def outputs(self, in_port, host):
        """Each port that the packet may leave by, with its weight."""
        return self.resolve(self._route(in_port, host, self.flows, self.groups, self.known))

    def buckets(self, group):
        kind, buckets = group
        return kind, tuple(struct.unpack_from("!2xHI12xI", b) for b in pieces(buckets, 0))

    def _route(self, in_port, host, flows, groups, known):
        """A group's kind and buckets. A plain output is as a select group of one."""
        key = in_port, host
        if key not in known:
            known[key] = w.SELECT, ()
            for flow in self.lookup(in_port, host, flows)[-1:]:
                ports = [int.from_bytes(a[4:8]) for a in flow.actions if kind_of(a) == w.OUTPUT]
                known[key] = w.SELECT, tuple((1, w.ANY, p) for p in ports if p != w.CONTROLLER)
                for group in flow.groups:
                    known[key] = self.buckets(groups[group])
        return known[key]

    def resolve(self, route):
        kind, buckets = route
        live = [
            (port, weight)
            for weight, watched, port in buckets
            if watched == w.ANY or self.model.is_live(self.dpid, watched)
        ]
        weights = Counter()
        for port, weight in live[:1] if kind == w.FAST_FAILOVER else live:
            weights[port] += weight
        return dict(weights)

    def possible_outputs(self, in_port, host):
        """Those of the tables as they are, and as they have been within the caches' time."""
        self.past = [entry for entry in self.past if entry[0] > self.model.now - CACHE_S]
        used_at, first_version = self.cached.get(host, (-IDLE_S, 0))
        if used_at < self.model.now - IDLE_S:
            first_version = self.version
        self.cached[host] = self.model.now, first_version
        tables = [entry[2:] for entry in self.past if entry[1] >= first_version]
        tables.append((self.flows, self.groups, self.known))
        each = [self.resolve(route) for route in {self._route(in_port, host, *t) for t in tables}]
        assert all(each), f"a black hole at switch {self.dpid} for {host.address}"
        return set().union(*each)
