"""A model of OpenFlow 1.3 switches that reads and writes the wire format, by the specification."""

import struct
from dataclasses import dataclass

ERROR, PACKET_IN, PORT_STATUS, PACKET_OUT = 1, 10, 12, 13
FLOW_MOD, GROUP_MOD, PORT_MOD = 14, 15, 16
SELECT, FAST_FAILOVER = 1, 3
MULTIPART, MULTIPART_REPLY, BARRIER, BARRIER_REPLY = 18, 19, 20, 21
FLOW_STATS, GROUP_DESC, PORT_DESC = 1, 7, 13
IN_PORT, ETH_TYPE, IPV4_DST = 0, 5, 12
CONTROLLER, ANY = 0xFFFFFFFD, 0xFFFFFFFF
CACHE_S = 0.95
"""For this long after a change, a switch may still forward as it did before."""
IDLE_S = 10.0
"""That holds only for addresses that it has forwarded within this time."""


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def pieces(data, length_at):
    """Split a list of structures that each hold their own length."""
    while data:
        (length,) = struct.unpack_from("!H", data, length_at)
        yield data[:length]
        data = data[length:]


def kind_of(piece):
    return int.from_bytes(piece[:2])


@dataclass
class Flow:
    cookie: int
    match: bytes
    instructions: bytes
    born: float
    bytes: int = 0

    def __post_init__(self):
        self.fields, data = {}, self.match[4 : int.from_bytes(self.match[2:4])]
        while data:
            field, masked, size = data[2] >> 1, data[2] & 1, data[3]
            value = data[4 : 4 + (size // 2 if masked else size)]
            mask = int.from_bytes(data[4 + size // 2 : 4 + size]) if masked else -1
            self.fields[field] = int.from_bytes(value), mask
            data = data[4 + size :]

    def actions(self):
        return [
            a for i in pieces(self.instructions, 2) if kind_of(i) == 4 for a in pieces(i[8:], 2)
        ]

    def groups(self):
        return [int.from_bytes(action[4:8]) for action in self.actions() if kind_of(action) == 22]


class Switch:
    def __init__(self, model, dpid, ports):
        self.model, self.dpid = model, dpid
        self.disabled = dict.fromkeys(ports, False)
        self.flows, self.groups, self.past, self.frames = {}, {}, [], []
        self.version, self.cached = 0, {}
        self.known = {}
        """Lookups in the tables as they are."""

    def mac(self, port):
        return struct.pack("!HHH", 2, self.dpid, port)

    def describe(self, port):
        state = 4 if self.model.is_live(self.dpid, port) else 1
        return struct.pack(
            "!I4x6s2x16sII24x", port, self.mac(port), b"p", self.disabled[port], state
        )

    def apply(self, data):
        """Apply one message, and return the replies."""
        kind, xid, body = data[1], int.from_bytes(data[4:8]), data[8:]
        if kind == BARRIER:
            return [message(BARRIER_REPLY, xid)]
        if kind == MULTIPART:
            entries = self.entries(kind_of(body), body[8:])
            parts = [b"".join(entries[:2]), b"".join(entries[2:])]
            return [
                message(MULTIPART_REPLY, xid, struct.pack("!HH4x", kind_of(body), more) + part)
                for more, part in zip((1, 0), parts, strict=True)
            ]
        if kind == PACKET_OUT:
            frame, port = body[16 + int.from_bytes(body[8:10]) :], int.from_bytes(body[20:24])
            if (self.dpid, port) not in self.model.peers:
                self.frames.append(frame)
            elif self.model.is_live(self.dpid, port) and not self.model.filters_lldp:
                far, in_port = self.model.peers[self.dpid, port]
                self.model.switches[far].receive(in_port, frame)
            return []
        self.past.append(
            (self.model.now, self.version, dict(self.flows), dict(self.groups), self.known)
        )
        self.known, self.version = {}, self.version + 1
        change = {FLOW_MOD: self.flow_mod, GROUP_MOD: self.group_mod, PORT_MOD: self.port_mod}
        error = change[kind](body)
        return [message(ERROR, xid, struct.pack("!HH", *error) + data[:64])] if error else []

    def receive(self, in_port, frame):
        for flow in self.lookup(in_port, 0, self.flows, int.from_bytes(frame[12:14]))[-1:]:
            if any(int.from_bytes(action[4:8]) == CONTROLLER for action in flow.actions()):
                head = struct.pack("!IHBBQ", ANY, len(frame), 1, 0, flow.cookie)
                match = struct.pack("!HHII6x", 1, 12, 0x80000004, in_port)
                self.model.unsolicited.append(
                    (self.dpid, message(PACKET_IN, 0, head + match + frame))
                )

    def flow_mod(self, body):
        cookie, _, table, command, _, _, priority, _, *filters = struct.unpack_from(
            "!QQBBHHHIII", body
        )
        end = 40 + (int.from_bytes(body[42:44]) + 7) // 8 * 8
        flow = Flow(cookie, body[40:end], body[end:], self.model.now)
        if command == 0:
            if not set(flow.groups()) <= self.groups.keys():
                return 2, 9
            self.flows[table, priority, flow.match] = flow
        else:
            assert (command, filters) == (4, [ANY, ANY])
            self.flows.pop((table, priority, flow.match), None)
        return None

    def group_mod(self, body):
        command, kind, group = struct.unpack_from("!HBxI", body)
        if command == 0:
            if group in self.groups:
                return 6, 0
            assert kind in (SELECT, FAST_FAILOVER)
            for weight, watched in (struct.unpack_from("!2xHI", b) for b in pieces(body[8:], 0)):
                if (weight == 0) != (kind == FAST_FAILOVER) or (weight, watched) == (0, ANY):
                    return 6, 1
            self.groups[group] = kind, body[8:]
        else:
            assert command == 2
            self.groups.pop(group, None)
            self.flows = {key: f for key, f in self.flows.items() if group not in f.groups()}
        return None

    def port_mod(self, body):
        port, mac, config, mask = struct.unpack_from("!I4x6s2xII", body)
        if mac != self.mac(port):
            return 7, 1
        assert mask == 1
        if (self.dpid, port) not in self.model.stuck:
            if self.disabled[port] and not config:
                self.model.ready_at[self.dpid, port] = (
                    self.model.now + self.model.wake_s[self.dpid, port]
                )
            self.disabled[port] = bool(config)
            self.model.announce(*self.model.peers[self.dpid, port])
        return None

    def entries(self, kind, request):
        if kind == PORT_DESC:
            return [self.describe(port) for port in self.disabled]
        if kind == GROUP_DESC:
            return [struct.pack("!HBxI", 8 + len(b), k, g) + b for g, (k, b) in self.groups.items()]
        assert kind == FLOW_STATS
        wanted, cookie, mask = struct.unpack_from("!B15xQQ", request)
        entries = []
        for (table, priority, _), flow in self.flows.items():
            if wanted in (table, 255) and flow.cookie & mask == cookie & mask:
                tail = flow.match + flow.instructions
                age = divmod(round((self.model.now - flow.born) * 1e9), 10**9)
                head = (48 + len(tail), table, *age, priority, flow.cookie, 0, flow.bytes)
                entries.append(struct.pack("!HBxIIH10xQQQ", *head) + tail)
        return entries

    def lookup(self, in_port, address, flows, eth_type=0x0800):
        """The flows that a packet hits, table by table."""
        packet = {IN_PORT: in_port, ETH_TYPE: eth_type, IPV4_DST: int(address)}
        table, hit = 0, []
        while table is not None:
            matching = {
                priority: flow
                for (in_table, priority, _), flow in flows.items()
                if in_table == table
                and all(packet[f] & mask == value for f, (value, mask) in flow.fields.items())
            }
            if not matching:
                return []
            hit.append(matching[max(matching)])
            table = next((i[4] for i in pieces(hit[-1].instructions, 2) if kind_of(i) == 1), None)
        return hit

    def outputs(self, in_port, address):
        """Each port that the packet may leave by, with its weight."""
        return self._resolve(self._route(in_port, address, self.flows, self.groups, self.known))

    def _route(self, in_port, address, flows, groups, known):
        """A group's kind and buckets. A plain output is as a select group of one."""
        key = in_port, int(address)
        if key not in known:
            known[key] = SELECT, ()
            for flow in self.lookup(in_port, address, flows)[-1:]:
                ports = [int.from_bytes(a[4:8]) for a in flow.actions() if kind_of(a) == 0]
                known[key] = SELECT, tuple((1, ANY, port) for port in ports)
                for kind, buckets in map(groups.get, flow.groups()):
                    known[key] = (
                        kind,
                        tuple(struct.unpack_from("!2xHI12xI", b) for b in pieces(buckets, 0)),
                    )
        return known[key]

    def _resolve(self, route):
        kind, buckets = route
        live = [
            (p, w)
            for w, watched, p in buckets
            if watched == ANY or self.model.is_live(self.dpid, watched)
        ]
        return dict(live[:1] if kind == FAST_FAILOVER else live)

    def possible_outputs(self, in_port, address):
        """Those of the tables as they are, and as they have been within the caches' time."""
        self.past = [entry for entry in self.past if entry[0] > self.model.now - CACHE_S]
        used_at, first_version = self.cached.get(int(address), (-IDLE_S, 0))
        if used_at < self.model.now - IDLE_S:
            first_version = self.version
        self.cached[int(address)] = self.model.now, first_version
        tables = [entry[2:] for entry in self.past if entry[1] >= first_version]
        tables.append((self.flows, self.groups, self.known))
        each = [
            self._resolve(route) for route in {self._route(in_port, address, *t) for t in tables}
        ]
        assert all(each), f"a black hole at switch {self.dpid} for {address}"
        return set().union(*each)


class Model:
    def __init__(self, network):
        self.now = 1000.0
        dpid = {node.id: node.dpid for node in network.nodes}
        self.ends = {k.id: ((dpid[k.a], k.port_a), (dpid[k.b], k.port_b)) for k in network.links}
        self.peers = {a: b for ends in self.ends.values() for a, b in (ends, ends[::-1])}
        self.hosts = [
            (
                node.dpid,
                edge.port,
                edge.prefix[-2] if edge.prefix.num_addresses > 1 else edge.prefix[0],
            )
            for node in network.nodes
            for edge in node.edge
        ]
        ends = [*self.peers, *(host[:2] for host in self.hosts)]
        self.switches = {
            d: Switch(self, d, [p for at, p in ends if at == d]) for d in dpid.values()
        }
        self.cut, self.stuck, self.unsolicited = set(), set(), []
        self.dead, self.filters_lldp, self.ready_at = set(), False, {}
        self.wake_s = {end: k.wake_s for k in network.links for end in self.ends[k.id]}

    def is_live(self, dpid, port):
        ends = {(dpid, port), self.peers.get((dpid, port), (dpid, port))}
        is_off = any(self.switches[d].disabled[p] or d in self.dead for d, p in ends)
        return not (
            is_off or ends & self.cut or any(self.ready_at.get(e, 0) > self.now for e in ends)
        )

    def advance(self, seconds):
        self.now += seconds
        for end in [end for end, time in self.ready_at.items() if time <= self.now]:
            del self.ready_at[end]
            self.announce(*end)
            self.announce(*self.peers[end])

    def set_power(self, dpid, on):
        """A switch comes back with empty tables, and its ports enabled."""
        switch = self.switches[dpid] = Switch(self, dpid, self.switches[dpid].disabled)
        self.dead = self.dead - {dpid} if on else self.dead | {dpid}
        for port in switch.disabled:
            self.announce(*self.peers.get((dpid, port), (dpid, port)))

    def swap_cables(self, one, other):
        """Plug each of two ports into the other's far end."""
        far, other_far = self.peers[one], self.peers[other]
        self.peers |= {one: other_far, other_far: one, other: far, far: other}

    def announce(self, dpid, port):
        body = struct.pack("!B7x", 2) + self.switches[dpid].describe(port)
        self.unsolicited.append((dpid, message(PORT_STATUS, 0, body)))

    def set_cut(self, link, cut):
        self.cut = self.cut | {*self.ends[link]} if cut else self.cut - {*self.ends[link]}
        for end in self.ends[link]:
            self.announce(*end)

    def forget_caches(self):
        for switch in self.switches.values():
            switch.past = []

    def links_down(self):
        ends = self.ends
        return {k for k in ends if any(self.switches[d].disabled[p] for d, p in ends[k])}

    def check_reachable(self, is_wanted=lambda source, target: True):
        """Follow every branch from every host to every other."""
        for goal in self.hosts:
            sound = set()
            for dpid, port, _ in self.hosts:
                if (dpid, port) != goal[:2] and is_wanted(dpid, goal[0]):
                    self._follow(dpid, port, goal, (), sound)

    def _follow(self, dpid, in_port, goal, path, sound):
        assert dpid not in path, f"a loop through {path} toward {goal}"
        if (dpid, in_port) not in sound:
            for port in self.switches[dpid].possible_outputs(in_port, goal[2]):
                assert self.is_live(dpid, port), f"port {port} of switch {dpid} is down and in use"
                if (dpid, port) != goal[:2]:
                    assert (dpid, port) in self.peers, f"{goal} is delivered to the wrong host"
                    self._follow(*self.peers[dpid, port], goal, (*path, dpid), sound)
            sound.add((dpid, in_port))
