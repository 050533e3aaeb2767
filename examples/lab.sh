#!/usr/bin/env bash
# Build the bridges and hosts of lab.json in the running Open vSwitch. Run it as root.
# The argument is the controller's address.
set -euo pipefail
controller=${1:-tcp:127.0.0.1:6653}

plug() { # BRIDGE PORT
    ip link set "$1-$2" up
    ovs-vsctl add-port "$1" "$1-$2" -- set interface "$1-$2" ofport_request="$2"
}

cable() { # BRIDGE PORT BRIDGE PORT
    ip link add "$1-$2" type veth peer name "$3-$4"
    plug "$1" "$2"
    plug "$3" "$4"
}

host() { # BRIDGE NUMBER
    ip netns add "$1"
    ip link add "$1-9" type veth peer name eth0 address "02:00:00:00:00:0$2" netns "$1"
    plug "$1" 9
    ip -n "$1" address add "198.18.$2.2/24" dev eth0
    ip -n "$1" link set eth0 up
    ip -n "$1" route add default via "198.18.$2.1"
    ip netns exec "$1" ethtool -K eth0 tx off >/dev/null # The userspace datapath needs checksums.
}

dpid=0
for bridge in west east small big; do
    dpid=$((dpid + 1))
    ovs-vsctl add-br "$bridge" -- set bridge "$bridge" datapath_type=netdev fail_mode=secure \
        protocols=OpenFlow13 other-config:datapath-id="$(printf %016x "$dpid")" \
        -- set-controller "$bridge" "$controller"
done
cable west 1 small 1
cable east 1 small 2
cable west 2 big 1
cable east 2 big 2
host west 1
host east 2
