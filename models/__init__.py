"""The catalogue. Each name is a folder here, defining MODEL, and a module of claims in verify/."""

CATALOGUE = {
    "dispatch": "Least-cost output, flows and nodal prices",
    "nash": "Which bids are an efficient Nash equilibrium; who has market power",
    "sce": "The smallest change of preferences that holds a price cap",
    "vpp": "An aggregator's best prices under a fairness rule",
    "mpc": "Whether a ramp-limited bidding market stays stable",
    "fairplay": "Who is served under scarcity, with memory of past shortage",
}
