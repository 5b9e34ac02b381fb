"""PYPOWER's DC power flow of what a run delivered. It shares no network code with equigrid."""

import warnings
from importlib import import_module

import numpy as np
from pypower.bustypes import bustypes
from pypower.dcpf import dcpf
from pypower.ext2int import ext2int
from pypower.idx_brch import RATE_A
from pypower.idx_bus import BUS_I
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PMAX
from pypower.makeBdc import makeBdc

from equigrid.data.matpower.script import read_matrices


def ieee(buses):
    return getattr(import_module(f"pypower.case{buses}"), f"case{buses}")()


def from_file(path):
    fields = read_matrices(path)[0]
    matrices = {name: np.array(fields[name], float) for name in ("bus", "gen", "branch")}
    return {"version": "2", "baseMVA": float(np.ravel(fields["baseMVA"])[0]), **matrices}


def capacity(grid):
    """The file's generating capacity at each bus."""
    gen = grid["gen"]
    return np.equal.outer(grid["bus"][:, BUS_I], gen[:, GEN_BUS]) @ (
        gen[:, PMAX] * gen[:, GEN_STATUS]
    )


def audit(grid, history):
    """By interval: the worst line's loading, and the MW that the slack bus has to make up.

    These are the steps of `rundcpf`, with the matrices built once. Shunts are essential load.
    """
    names = [str(int(number)) for number in grid["bus"][:, BUS_I]]
    given = history.assign(net=history["generation"] - history["essential"] - history["flexible"])
    injections = given.pivot(index="interval", columns="node", values="net")[names].to_numpy()
    inner, base = ext2int(grid), grid["baseMVA"]
    b_bus, b_flow, bus_shift, flow_shift = makeBdc(base, inner["bus"], inner["branch"])
    ref, pv, pq = bustypes(inner["bus"], inner["gen"])
    loading, slack = [], []
    for injection in injections / base - bus_shift:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PendingDeprecationWarning)  # its use of np.matrix
            angle = dcpf(b_bus, injection, np.zeros(len(names)), ref, pv, pq)
        flow = base * (b_flow @ angle + flow_shift)
        loading.append(np.max(np.abs(flow) / inner["branch"][:, RATE_A]))
        slack.append(base * np.abs(b_bus @ angle - injection).sum())
    return np.array(loading), np.array(slack)
