# A partial network file, for: sudo mn --topo linear,3 --controller remote
# It has no dpids, ports or hosts, since the controller discovers those.
format: greenisp-network/1
name: partial
nodes:
  - {id: s1, role: access, power_w: 150}
  - {id: s2, role: core, power_w: 900}
  - {id: s3, role: access, power_w: 150}
links:
  - {id: west, a: s1, b: s2, capacity_mbps: 100, power_w: 20}
  - {id: east, a: s2, b: s3, capacity_mbps: 100, power_w: 20}
