# greenisp emulate isp:2/2 --steps 1 --step-seconds 50 --poll 1 --interval 4 --min-dwell 0 \
#   --scenario examples/faults.yaml
format: greenisp-scenario/1
events:
  - {at_s: 6, do: kill, for_s: 1}
  - {at_s: 14, do: surge, factor: 3, for_s: 6}
  - {at_s: 26, do: cut, link: l22}
  - {at_s: 32, do: repair, link: l22}
  - {at_s: 40, do: restart, router: metro0a, for_s: 3}
