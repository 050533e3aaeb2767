# For isp:1/2, over 9 seconds or more.
format: greenisp-scenario/1
events:
  - {at_s: 0.5, do: kill, for_s: 0}
  - {at_s: 1, do: surge, factor: 2, for_s: 1}
  - {at_s: 4, do: restart, router: acc0-0, for_s: 0.5}
  - {at_s: 7, do: cut, link: l0}
  - {at_s: 7.5, do: repair, link: l0}
