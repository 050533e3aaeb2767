"""Your own heuristic beside the built-in ones."""

import greenisp


def longest_first(network, traffic, options):
    """Put each link to sleep, the longest first, if the traffic still fits."""
    best = greenisp.route(network, traffic, options, links_off=())
    if best is None:
        raise greenisp.NoPlanError("the traffic does not fit with everything on")
    for link in sorted(network.links, key=lambda link: -link.length_km):
        best = greenisp.route(network, traffic, options, best.links_off | {link.id}) or best
    return best


if __name__ == "__main__":
    greenisp.register_method("longest-first", longest_first)
    network, traffic = greenisp.load("isp:2/3", load=0.3)
    for method in ("longest-first", "mp-mp", "auto"):
        plan = greenisp.plan(network, traffic, greenisp.Options(method=method))
        print(f"{method:14} {plan.saving:.1%} saved in {plan.seconds:.1f} s")
