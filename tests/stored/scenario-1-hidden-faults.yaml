format: greenisp-scenario/1
events:
  - {at_s: 1, do: drop, link: west-small, share: 0.25, for_s: 2}
  - {at_s: 2, do: mtu, link: west-small, bytes: 1400}
  - {at_s: 3, do: foreign, link: west-big, share: 0.9}
  - {at_s: 4, do: wipe, router: small, what: groups}
  - {at_s: 5, do: fill, router: small, for_s: 1}
  - {at_s: 6, do: mute, router: big}
  - {at_s: 7, do: stall, for_s: 1.5}
  - {at_s: 9, do: failover}
