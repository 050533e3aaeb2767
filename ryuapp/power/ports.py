"""Taking the ports of links down, and bringing them up again."""

import logging
from collections import defaultdict
from collections.abc import Set

from ryuapp import timers
from ryuapp.openflow.messages import Command, Orders, ReadPorts, SetPort
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent
from ryuapp.state.tasks import RefusedError, Script, SwitchError, wait

log = logging.getLogger("greenisp")


def orders_to_lower(fabric: Fabric, links: Set[str]) -> Orders:
    """The port-mods that these links still need in order to be down."""
    orders: Orders = defaultdict(list)
    for link in sorted(links & fabric.port_map.links):
        for dpid, number in fabric.port_map.link_ends(link):
            port = fabric.port(dpid, number)
            if port and not port.disabled and not fabric.is_dark(dpid):
                orders[dpid].append(SetPort(number, port.mac, up=False))
    return orders


def lower_ports(fabric: Fabric, links: Set[str]) -> Script[None]:
    """Put these links to sleep. A port-mod can fail in silence, so the ports are read back."""
    orders = orders_to_lower(fabric, links)
    for link in links:
        fabric.link_event(link, LinkEvent.SLEEP)
    try:
        yield {dpid: [*commands, ReadPorts()] for dpid, commands in orders.items()}
    except RefusedError:
        pass  # The ports that are still up tell which.
    except SwitchError:
        fabric.doubt(orders)
        raise
    stuck = [
        (dpid, command.port)
        for dpid, commands in orders_to_lower(fabric, links).items()
        for command in commands
        if isinstance(command, SetPort)
    ]
    if stuck:
        # The next plan does without them, so that the other links can still sleep.
        fabric.pin(filter(None, map(fabric.port_map.link_at, stuck)))
        dpid, port = stuck[0]
        raise SwitchError(f"{fabric.port_map.name(dpid)} left port {port} up")


def switches_to_raise(fabric: Fabric) -> set[int]:
    """The switches with a link that is wanted up, and has not been seen up since it slept."""
    links = (fabric.lowered - fabric.asleep) | fabric.waking
    dpids = {dpid for link in links for dpid, _ in fabric.port_map.link_ends(link)}
    return dpids & set(fabric.in_sync)


def raise_ports(fabric: Fabric, dpid: int) -> Script[None]:
    """One round of raising a switch's ports and reading them back, with the pause after it."""
    ports = fabric.switches[dpid].ports
    numbers = fabric.disabled_at(dpid, fabric.lowered - fabric.asleep).values()
    commands: list[Command] = [SetPort(number, ports[number].mac, up=True) for number in numbers]
    first_asked = [link for link in fabric.waking if dpid in fabric.links[link].unanswered]
    try:
        yield {dpid: [*commands, ReadPorts()]}
    except RefusedError as error:
        log.warning("cannot raise a port: %s", error)
    except SwitchError:
        pass  # The switch is out of reach, which is told once for all that are.
    fabric.ports_raised(dpid, first_asked)

    # A link that wakes is watched closely. One that has failed to is tried now and then.
    again_at = fabric.clock() + timers.RETRY_S
    yield timers.PORT_RECHECK_S
    links = fabric.port_map.links_at.get(dpid, {}).keys()
    yield from wait(lambda: fabric.clock() > again_at or not links.isdisjoint(fabric.waking))
