"""A model of OpenFlow 1.3 switches that reads and writes the wire format, by the specification."""

import struct
from dataclasses import dataclass
from ipaddress import IPv4Address

ERROR, PORT_STATUS, PACKET_OUT, FLOW_MOD, GROUP_MOD, PORT_MOD = 1, 12, 13, 14, 15, 16
MULTIPART, MULTIPART_REPLY, BARRIER, BARRIER_REPLY = 18, 19, 20, 21
FLOW_STATS, GROUP_DESC, PORT_DESC = 1, 7, 13
IN_PORT, ETH_TYPE, IPV4_DST = 0, 5, 12
ANY = 0xFFFFFFFF
CACHE_S = 0.95
"""For this long after a change, a switch may still forward as it did before."""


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
            self.frames.append(body[16 + int.from_bytes(body[8:10]) :])
            return []
        self.past.append((self.model.now, dict(self.flows), dict(self.groups)))
        change = {FLOW_MOD: self.flow_mod, GROUP_MOD: self.group_mod, PORT_MOD: self.port_mod}
        error = change[kind](body)
        return [message(ERROR, xid, struct.pack("!HH", *error) + data[:64])] if error else []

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
            del self.flows[table, priority, flow.match]
        return None

    def group_mod(self, body):
        command, kind, group = struct.unpack_from("!HBxI", body)
        if command == 0:
            if group in self.groups:
                return 6, 0
            assert kind == 1
            self.groups[group] = body[8:]
        else:
            assert command == 2
            del self.groups[group]
            self.flows = {key: f for key, f in self.flows.items() if group not in f.groups()}
        return None

    def port_mod(self, body):
        port, mac, config, mask = struct.unpack_from("!I4x6s2xII", body)
        if mac != self.mac(port):
            return 7, 1
        assert mask == 1
        if (self.dpid, port) not in self.model.stuck:
            self.disabled[port] = bool(config)
            self.model.announce(*self.model.peers[self.dpid, port])
        return None

    def entries(self, kind, request):
        if kind == PORT_DESC:
            return [self.describe(port) for port in self.disabled]
        if kind == GROUP_DESC:
            return [struct.pack("!HBxI", 8 + len(b), 1, g) + b for g, b in self.groups.items()]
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

    def lookup(self, in_port, address, flows):
        """The flows that an IPv4 packet hits, table by table."""
        packet = {IN_PORT: in_port, ETH_TYPE: 0x0800, IPV4_DST: int(IPv4Address(address))}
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

    def outputs(self, in_port, address, flows, groups):
        """Each port that the packet may leave by, with its weight."""
        ports = {}
        for flow in self.lookup(in_port, address, flows)[-1:]:
            ports |= {int.from_bytes(a[4:8]): 1 for a in flow.actions() if kind_of(a) == 0}
            for group in flow.groups():
                for bucket in pieces(groups[group], 0):
                    ports[int.from_bytes(bucket[20:24])] = int.from_bytes(bucket[2:4])
        return ports

    def possible_outputs(self, in_port, address):
        self.past = [entry for entry in self.past if entry[0] > self.model.now - CACHE_S]
        ports = set(self.outputs(in_port, address, self.flows, self.groups))
        assert ports, f"a black hole at switch {self.dpid} for {address}"
        return ports.union(*(self.outputs(in_port, address, *entry[1:]) for entry in self.past))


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

    def is_live(self, dpid, port):
        ends = {(dpid, port), self.peers.get((dpid, port), (dpid, port))}
        return not (ends & self.cut or any(self.switches[d].disabled[p] for d, p in ends))

    def announce(self, dpid, port):
        body = struct.pack("!B7x", 2) + self.switches[dpid].describe(port)
        self.unsolicited.append((dpid, message(PORT_STATUS, 0, body)))

    def set_cut(self, link, cut):
        self.cut = self.cut | {*self.ends[link]} if cut else self.cut - {*self.ends[link]}
        for end in self.ends[link]:
            self.announce(*end)

    def links_down(self):
        ends = self.ends
        return {k for k in ends if any(self.switches[d].disabled[p] for d, p in ends[k])}

    def check_reachable(self):
        """Follow every branch from every host to every other."""
        for goal in self.hosts:
            sound = set()
            for dpid, port, _ in self.hosts:
                if (dpid, port) != goal[:2]:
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
