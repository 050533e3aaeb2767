"""Being the IPv4 gateway of the hosts: proxy ARP, pings, expired TTLs, and finding next hops."""

from ipaddress import IPv4Address, IPv4Network

from ryuapp.discovery import frames
from ryuapp.discovery.frames import Frame, Ipv4
from ryuapp.openflow.messages import End, SendFrame
from ryuapp.openflow.rules import IPV4
from ryuapp.state.destinations import GATEWAY_MAC, usual_gateways
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import Host
from ryuapp.state.tasks import Scheduler

_ICMP_QUERIES = (frames.ECHO_REPLY, frames.ECHO_REQUEST)
"""No other ICMP message is answered with an error, as RFC 1122 demands for errors."""


class Gateway:
    """It has no address of its own, and takes whichever its hosts ask for."""

    def __init__(self, fabric: Fabric, tasks: Scheduler) -> None:
        self._fabric = fabric
        self._hosts = fabric.hosts
        self._tasks = tasks

    def answer_arp(self, place: End, frame: Frame, host: Host | None, *, is_repeat: bool) -> None:
        asked, sender = frame.asked_for, frame.sender
        # A host that announces or probes its own address would see a conflict.
        if not (self._hosts.is_gateway and asked and sender) or asked == sender:
            return
        holder = self._hosts.by_address.get(asked)
        if holder and holder.place == place:
            return
        if not (is_repeat or frame.target_mac == GATEWAY_MAC or self._is_sure(place, asked)):
            return
        reply = frames.arp(frames.ARP_REPLY, GATEWAY_MAC, asked, frame.source_mac, sender)
        self._send(place, reply)
        if host and not (holder and self._hosts.edges[place].is_bridged):
            self._hosts.note_gateway(host, asked, sender)

    def _is_sure(self, place: End, asked: str) -> bool:
        """Whether no host can be meant. Otherwise that host gets the first chance to answer."""
        port = self._hosts.edges[place]
        if port.is_bridged:
            return False
        subnets = [edge for edge in port.described if IPv4Address(asked) in edge.prefix]
        return all(edge.mac or asked in usual_gateways(edge.prefix) for edge in subnets)

    def answer_ping(self, frame: Frame) -> bool:
        """Answer for the first and last address of a subnet, if a host uses it as its gateway."""
        packet = frame.ipv4
        if not packet or packet.icmp_type != frames.ECHO_REQUEST or packet.is_fragment:
            return False
        if not self._is_own(packet.target):
            return False
        self._send_icmp(frame, packet, packet.target, frames.ECHO_REPLY, packet.payload[4:])
        return True

    def _is_own(self, address: str) -> bool:
        if address in self._hosts.by_address:
            return False
        is_asked_for = any(address in host.gateways for host in self._hosts.by_mac.values())
        return is_asked_for and address in usual_gateways(self._subnet_of(address))

    def _subnet_of(self, address: str) -> IPv4Network:
        described = self._fabric.destinations.described_edge(address)
        if described and described[1].prefix.prefixlen > 0:
            return described[1].prefix
        return IPv4Network(address)

    def report_expiry(self, frame: Frame) -> None:
        """Routers have no addresses, so each hop answers as the sender's own gateway."""
        packet = frame.ipv4
        if not (packet and frame.sender) or packet.is_fragment:
            return
        if packet.protocol == frames.ICMP and packet.icmp_type not in _ICMP_QUERIES:
            return
        usual = usual_gateways(self._subnet_of(packet.source))
        host = self._hosts.by_mac.get(frame.source_mac)
        asked = sorted(host.gateways if host else (), key=lambda address: address not in usual)
        source = next(address for address in (*asked, *usual) if address != packet.source)
        quoted = bytes(4) + packet.header + packet.payload[:8]
        self._send_icmp(frame, packet, source, frames.TIME_EXCEEDED, quoted)

    def resolve(self, place: End, address: str) -> None:
        """Ask who has an address, by an ARP probe (RFC 5227), which needs none of our own."""
        asker = GATEWAY_MAC, frames.NO_ADDRESS
        self._send(place, frames.arp(frames.ARP_REQUEST, *asker, frames.BROADCAST_MAC, address))

    def _send_icmp(self, frame: Frame, packet: Ipv4, source: str, kind: int, body: bytes) -> None:
        """Routing leaves a frame's source MAC as it was, so the answer can go straight back."""
        if host := self._hosts.by_mac.get(frame.source_mac):
            place = host.place
        elif described := self._fabric.destinations.described_edge(packet.source):
            place = described[0]
        else:
            return
        answer = frames.icmp(source, packet.source, kind, body)
        self._send(place, frames.ethernet(frame.source_mac, GATEWAY_MAC, IPV4, answer))

    def _send(self, place: End, frame: bytes) -> None:
        self._tasks.send(place[0], SendFrame((place[1],), frame))
