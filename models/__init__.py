"""The catalogue. Each name is a folder here, defining MODEL, and a module of claims in verify/."""

CATALOGUE = {
    "dispatch": "Least-cost output, flows and nodal prices",
}
