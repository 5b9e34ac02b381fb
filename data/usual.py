"""What people call the limits on power, for the `usual` and `hint` of a column of numbers."""

_SIZE = ("capacity", "rating", "p_nom", "p_max", "max", "maximum", "limit", "max_power", "cap")
_KINDS = ("installed", "nameplate", "net", "rated", "nominal", "max", "maximum")

MOST_OUTPUT = (
    *(*_SIZE, "nameplate", "size", "maximum_output", "max_generation", "power_max", "output_max"),
    *(f"{kind}_{size}" for kind in _KINDS for size in ("capacity", "power")),
)
MOST_FLOW = (
    *(*_SIZE, "s_nom", "rate_a", "ntc", "max_flow", "flow_max", "flow_limit", "f_max"),
    *(f"{kind}_capacity" for kind in _KINDS),
    *(
        f"{kind}_{size}"
        for kind in ("line", "thermal", "transfer", "transmission")
        for size in ("capacity", "rating", "limit")
    ),
)
LEAST_OUTPUT = ("p_min", "min_power", "minimum_power", "minimum_output", "min_generation")

MOST = (
    r"^(?!.*(?:ramp|\bang|\bmin))"
    r".*(?:\bcap|capac|kapa[sz]|\b[psfi]?max|\b[ps]? ?nom(?:\b|inal)|\brat(?:e ?[abc]\b|ed|ing)"
    r"|limit|nameplate|installed|\bsize|power"
    r"|leistung|puissance|poten[cz]|vermogen|ampacity|\b[an]tc\b)"
)
LEAST = r"^(?!.*(?:ramp|\bang|\bup\b|down)).*(?:(?<!/)\bp?min(?:\b|im|gen|dest)|must.?run|floor)"
RAMP = r"ramp|gradient"
