"""The few headers that the controller reads in hosts' frames, and the frames that it writes.

They follow RFC 826 (ARP), 791 (IPv4), 792 (ICMP), 2131 (DHCP) and 4861 (neighbor discovery). The
framework's packet library would do too, but is several times slower, and hosts set the pace here.
"""

import socket
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ryuapp.openflow.rules import ARP, IPV4, IPV6

ARP_REQUEST, ARP_REPLY = 1, 2
ICMP, UDP, ICMPV6 = 1, 17, 58
ECHO_REPLY, ECHO_REQUEST, TIME_EXCEEDED = 0, 8, 11
NEIGHBOR_MESSAGES = SOLICITATION, ADVERTISEMENT = 135, 136
BROADCAST_MAC = "ff:ff:ff:ff:ff:ff"
NO_ADDRESS = "0.0.0.0"

_VLAN_TAGS = (0x8100, 0x88A8)
_ETHERNET_IPV4_ARP = bytes.fromhex("0001 0800 06 04")
_ARP = struct.Struct("!6sH6s4s6s4s")
_IPV4 = struct.Struct("!BxHxxHxBxx4s4s")
_DHCP_SERVER_PORTS = struct.pack("!HH", 67, 68)
_DHCP_ACK = bytes([53, 1, 5])
_TTL = 64


class Ipv4(NamedTuple):
    """A packet's header fields, with what follows its header."""

    source: str
    target: str
    protocol: int
    is_fragment: bool
    header: bytes
    payload: bytes

    @property
    def icmp_type(self) -> int | None:
        return self.payload[0] if self.protocol == ICMP and len(self.payload) >= 8 else None


@dataclass
class Frame:
    """What an Ethernet frame tells of its sender, and what it asks for."""

    target_mac: str
    source_mac: str
    eth_type: int
    sender: str | None = None
    """An address of the sender."""
    is_announced: bool = False
    """The sender claims that address by ARP or neighbor discovery, and does not just use it."""
    asked_for: str | None = None
    """The address that an ARP request or a neighbor solicitation wants resolved."""
    ipv4: Ipv4 | None = None

    @property
    def is_multicast(self) -> bool:
        return is_group_address(self.target_mac)


def is_group_address(mac: str) -> bool:
    return bool(int(mac[:2], 16) & 1)


def parse(data: bytes) -> Frame | None:
    """None for less than a header. Whatever else is malformed just tells nothing."""
    at = 12
    while int.from_bytes(data[at : at + 2]) in _VLAN_TAGS:
        at += 4
    if len(data) < at + 2:
        return None
    frame = Frame(data[:6].hex(":"), data[6:12].hex(":"), int.from_bytes(data[at : at + 2]))
    body = data[at + 2 :]
    if frame.eth_type == ARP:
        _read_arp(frame, body)
    elif frame.eth_type == IPV4:
        _read_ipv4(frame, body)
    elif frame.eth_type == IPV6:
        _read_neighbor_message(frame, body)
    return frame


def _read_arp(frame: Frame, body: bytes) -> None:
    if len(body) < _ARP.size:
        return
    kind, operation, _, sender, _, target = _ARP.unpack_from(body)
    if kind == _ETHERNET_IPV4_ARP:
        frame.sender = _unicast_ipv4(sender)
        frame.is_announced = True
        if operation == ARP_REQUEST:
            frame.asked_for = socket.inet_ntoa(target)


def _read_ipv4(frame: Frame, body: bytes) -> None:
    if len(body) < _IPV4.size:
        return
    first, length, fragment, protocol, source, target = _IPV4.unpack_from(body)
    header_bytes = 4 * (first & 15)
    if first >> 4 == 4 and _IPV4.size <= header_bytes <= length:
        frame.sender = _unicast_ipv4(source)
        addresses = socket.inet_ntoa(source), socket.inet_ntoa(target)
        is_fragment = bool(fragment & 0x3FFF)
        header, payload = body[:header_bytes], body[header_bytes:length]
        frame.ipv4 = Ipv4(*addresses, protocol, is_fragment, header, payload)


def _read_neighbor_message(frame: Frame, body: bytes) -> None:
    if len(body) < 64 or body[6] != ICMPV6 or body[40] not in NEIGHBOR_MESSAGES:
        return
    source, target = body[8:24], body[48:64]
    claimed = source if body[40] == SOLICITATION else target
    frame.is_announced = True
    if any(claimed) and claimed[0] != 0xFF:
        frame.sender = socket.inet_ntop(socket.AF_INET6, claimed)
    if body[40] == SOLICITATION:
        frame.asked_for = socket.inet_ntop(socket.AF_INET6, target)


def _unicast_ipv4(address: bytes) -> str | None:
    is_unicast = 0 < address[0] < 224 and address[0] != 127
    return socket.inet_ntoa(address) if is_unicast else None


def dhcp_lease(packet: Ipv4) -> tuple[str, str] | None:
    """The client's MAC and its new address, if this is a server's acknowledgment."""
    if packet.protocol != UDP or not packet.payload.startswith(_DHCP_SERVER_PORTS):
        return None
    message = packet.payload[8:]
    options = message[240:]
    while options and options[0] != 255 and not options.startswith(_DHCP_ACK):
        is_padding = options[0] == 0 or len(options) < 2
        options = options[1:] if is_padding else options[2 + options[1] :]
    if not options.startswith(_DHCP_ACK) or not (address := _unicast_ipv4(message[16:20])):
        return None
    return message[28:34].hex(":"), address


def mac_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def ethernet(target_mac: str, source_mac: str, eth_type: int, body: bytes) -> bytes:
    return mac_bytes(target_mac) + mac_bytes(source_mac) + eth_type.to_bytes(2) + body


def arp(operation: int, sender_mac: str, sender: str, target_mac: str, target: str) -> bytes:
    addresses = (
        mac_bytes(sender_mac),
        socket.inet_aton(sender),
        mac_bytes(target_mac) if operation == ARP_REPLY else bytes(6),
        socket.inet_aton(target),
    )
    return ethernet(
        target_mac, sender_mac, ARP, _ARP.pack(_ETHERNET_IPV4_ARP, operation, *addresses)
    )


def icmp(source: str, target: str, kind: int, body: bytes) -> bytes:
    """An IPv4 packet. `body` is what follows the ICMP checksum."""
    message = _with_checksum(bytes([kind, 0, 0, 0]) + body, at=2)
    addresses = socket.inet_aton(source), socket.inet_aton(target)
    header = struct.pack("!BxH4xBBxx4s4s", 0x45, 20 + len(message), _TTL, ICMP, *addresses)
    return _with_checksum(header, at=10) + message


def _with_checksum(data: bytes, at: int) -> bytes:
    # The ones' complement sum of 16-bit words is the whole number modulo 0xFFFF.
    words = int.from_bytes(data + bytes(len(data) % 2))
    return data[:at] + (-words % 0xFFFF).to_bytes(2) + data[at + 2 :]
