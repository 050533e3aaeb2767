"""What test hosts say to each other, other than pings. These functions run in the sandbox."""

import os
import select
import socket
import struct
import time
from contextlib import ExitStack
from ipaddress import IPv4Address

from emulation.replay import namespace_of

LLDP = 0x88CC

_EVERYONE = "255.255.255.255"
_PATIENCE_S = 5.0
_ECHO_S = 1.0  # A loop would bring a frame back well within this.
_BOOTP = struct.Struct("!BBBB4sHH4s4s4s4s16s192x4s")
_DHCP_COOKIE = bytes.fromhex("63825363")
_DISCOVER, _OFFER = 1, 2


def _udp(host, port):
    with namespace_of(host.pid):
        channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    channel.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, host.interface.encode())
    channel.settimeout(_PATIENCE_S)
    channel.bind(("", port))
    return channel


def _raw(host, ethertype):
    with namespace_of(host.pid):
        channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        channel.bind((host.interface, ethertype))
    return channel


def copies_of_a_broadcast(lab, sender, listeners):
    """How many copies each listener gets."""
    with ExitStack() as stack:
        copies = {stack.enter_context(_udp(host, 7000)): 0 for host in listeners}
        stack.enter_context(_udp(sender, 7001)).sendto(b"to all", (_EVERYONE, 7000))
        deadline = time.monotonic() + _PATIENCE_S
        while (left_s := deadline - time.monotonic()) > 0:
            for channel in select.select(copies, [], [], left_s)[0]:
                channel.recv(100)
                copies[channel] += 1
            if all(copies.values()):
                deadline = min(deadline, time.monotonic() + _ECHO_S)
        return list(copies.values())


def _dhcp(kind, transaction, mac, offered=bytes(4)):
    """A message that asks for broadcast replies. The two kinds are also BOOTP's operations."""
    hardware, nothing = bytes.fromhex(mac.replace(":", "")), bytes(4)
    addresses = nothing, offered, nothing, nothing
    head = _BOOTP.pack(kind, 1, 6, 0, transaction, 0, 0x8000, *addresses, hardware, _DHCP_COOKIE)
    return head + bytes([53, 1, kind, 255])


def dhcp_offer(lab, client, server, address):
    """Play both sides of a DHCP discovery. Return the address that the client is offered."""
    with _udp(client, 68) as asking, _udp(server, 67) as serving:
        asking.sendto(_dhcp(_DISCOVER, os.urandom(4), client.mac), (_EVERYONE, 67))
        transaction = serving.recv(1500)[4:8]
        offer = _dhcp(_OFFER, transaction, client.mac, IPv4Address(address).packed)
        serving.sendto(offer, (_EVERYONE, 68))
        return str(IPv4Address(asking.recv(1500)[16:20]))


def forge_lldp(lab, host, switch_port, seconds):
    """Have a host repeat the LLDP frames that a switch sends on a link. Return how many."""
    with _raw(host, LLDP) as forger, socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as tap:
        tap.bind((switch_port, LLDP))
        forged = 0
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            if select.select([tap], [], [], left_s)[0]:
                forger.send(tap.recv(2000))
                forged += 1
        return forged
