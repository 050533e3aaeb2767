"""Being the gateway of the hosts on edge ports."""

import struct
from ipaddress import IPv4Address

from netmodel.network import Node

GATEWAY_MAC = bytes.fromhex("02676973702e")

_ETHERNET_ARP = bytes.fromhex("0806 0001 0800 06 04")
_PACKET = struct.Struct("!6s6s8sH6s4s6s4s")
_REQUEST, _REPLY = 1, 2


def answer(node: Node, port: int, frame: bytes) -> bytes | None:
    """Reply to an ARP request for any address, so that hosts may choose their gateway's."""
    edges = [edge for edge in node.edge if edge.port == port]
    if not edges or len(frame) < _PACKET.size:
        return None
    _, _, kind, operation, asker_mac, asker, _, wanted = _PACKET.unpack_from(frame)
    if kind != _ETHERNET_ARP or operation != _REQUEST:
        return None
    if asker in (wanted, bytes(4)):
        return None  # A host that announces or probes its own address would see a conflict.
    if any(e.prefix.prefixlen == 32 and IPv4Address(wanted) in e.prefix for e in edges):
        return None  # That host shares the port, and answers for itself.
    return _PACKET.pack(asker_mac, GATEWAY_MAC, kind, _REPLY, GATEWAY_MAC, wanted, asker_mac, asker)
