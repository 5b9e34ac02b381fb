"""Our own models. Each name is a folder here, defining MODEL, and a module of claims in verify/.

model.py      what a model offers, with charts.py and parts.py to build one from
catalogue.py  every model by name, those from outside too; faults.py words their exceptions
loading.py    a name, file or dict to the inputs of its model
"""

CATALOGUE = {
    "dispatch": "Least-cost output, flows and nodal prices",
    "nash": "Which bids are an efficient Nash equilibrium; who has market power",
    "oligopoly": "How far owners can raise prices, and what a merger or a contract does",
    "zonal": "One price a zone, the redispatch that follows, and the inc-dec game",
    "sce": "The smallest change of preferences that holds a price cap",
    "vpp": "An aggregator's best prices under a fairness rule",
    "mpc": "Whether a ramp-limited bidding market stays stable",
    "fairplay": "Who is served under scarcity, with memory of past shortage",
}
