"""Which of PyPSA's inputs are carried over, and which play no part. Any other is refused."""

import re

import numpy as np
import pandas as pd

from equigrid.data.networks.from_pypsa.reading import Part, Reading

_BRANCH = "bus0 bus1 x r s_nom s_max_pu v_ang_max num_parallel"
_CARRIED = {
    "Bus": "v_nom x y",
    "Carrier": "co2_emissions",
    "GlobalConstraint": "carrier_attribute sense constant",
    "Load": "bus p_set sign",
    "Generator": "bus p_nom p_min_pu p_max_pu p_set p_init sign marginal_cost efficiency "
    "marginal_cost_quadratic ramp_limit_up ramp_limit_down committable",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position phase_shift",
    "Link": "bus0 bus1 p_nom p_min_pu p_max_pu p_set efficiency marginal_cost",
    "StorageUnit": "bus p_nom p_min_pu p_max_pu max_hours marginal_cost standing_loss inflow "
    "efficiency_store efficiency_dispatch state_of_charge_initial cyclic_state_of_charge "
    "spill_cost marginal_cost_storage",
    "Store": "bus e_nom e_min_pu e_max_pu e_initial e_cyclic standing_loss marginal_cost "
    "marginal_cost_storage",
}
_NOT_OPTIMISED = ("LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork")
_NO_PART = re.compile(
    r"name|type|carrier|active|unit|location|color|nice_name|weight|length"
    # Only in a power flow.
    r"|control|q_set|v_mag_pu_(set|min|max)|v_ang_min|g|b"
    # Only with investment periods.
    r"|terrain_factor|build_year|max_(relative_)?growth|\w+_per_period"
    # Only with commitment, maintenance, a delay or further outputs.
    r"|(start_up|shut_down|stand_by)_cost|min_(up|down)_time|(up|down)_time_before"
    r"|maintenance_\w+|cyclic_delay\d*|(efficiency|delay)\d+|p_init"
)
#: These are carried for every kind that has them.
_OF_SIZES = re.compile(
    r"[pse]_nom_(extendable|mod|min|max|set)|(capital|overnight|fom)_cost|discount_rate|lifetime"
)
_RAMPS_OF_COMMITMENT = ("ramp_limit_start_up", "ramp_limit_shut_down")
_MEANINGS = {
    r"committable": "a link that may be off, ",
    r"bus\d+": "a link with several outputs, ",
}


def refuse_the_unknown(reading: Reading) -> None:
    for kind, part in reading.parts.items():
        if part.inactive:
            count = f"{part.inactive:,} of the {part.component.list_name}"
            reading.notes.append(f"Not active and left out: {count}.")
        if kind in _NOT_OPTIMISED or not len(part):
            continue
        if kind not in _CARRIED:
            part.refuse("this kind of component", slice(None))
            continue
        carried = [*_CARRIED[kind].split(), *_RAMPS_OF_COMMITMENT * (kind == "Generator")]
        for attribute, default in _inputs(part).items():
            is_known = _NO_PART.fullmatch(attribute) or _OF_SIZES.fullmatch(attribute)
            if not (attribute in carried or is_known):
                meaning = (text for key, text in _MEANINGS.items() if re.fullmatch(key, attribute))
                part.refuse(next(meaning, "") + attribute, _differs(part, attribute, default))
        for attribute, points in getattr(part.component, "piecewise", {}).items():
            if not points.empty and not _NO_PART.fullmatch(attribute):
                named = part.names.isin(points.dropna(axis=1, how="all").columns.unique(0))
                counts = part.is_chosen if _OF_SIZES.fullmatch(attribute) else True
                part.refuse(f"a piecewise {attribute}", named & counts)
    if reading.parts["ShuntImpedance"]["g"].any():
        reading.notes.append("Shunt impedances are left out, as in PyPSA's optimisation.")


def _inputs(part: Part) -> dict[str, object]:
    """Each input that the installed PyPSA declares, with its default."""
    declared = part.component.defaults
    inputs = declared.loc[~declared["status"].str.startswith("Output"), "default"].to_dict()
    ports = [name for name in part.static if re.fullmatch(r"bus\d+", str(name))]
    return inputs | dict.fromkeys(ports if part.kind == "Link" else [], "")


def _differs(part: Part, attribute: str, default: object) -> object:
    if attribute not in part.static and attribute not in part.component.dynamic:
        return np.zeros(len(part), dtype=bool)
    if isinstance(default, str):
        return part.text(attribute) != default
    values = part.over_time(attribute)
    return ~(np.isnan(values) if pd.isna(default) else values == default).all(axis=0)
