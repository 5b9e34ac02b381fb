"""PYPOWER's DC power flow of what a run delivered. It shares no network code with equigrid."""

import warnings
from importlib import import_module

import numpy as np
from pypower.idx_brch import PF, RATE_A
from pypower.idx_bus import BUS_I, GS, PD
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX
from pypower.ppoption import ppoption
from pypower.rundcpf import rundcpf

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
    """By interval: the worst line's loading, and the MW that the slack bus has to make up."""
    grid = {**grid, "bus": grid["bus"].astype(float), "gen": grid["gen"].astype(float)}
    grid["bus"][:, GS] = grid["gen"][:, PG] = 0  # shunts are part of the essential load
    names = [str(int(number)) for number in grid["bus"][:, BUS_I]]
    taken = history.assign(net=history["essential"] + history["flexible"] - history["generation"])
    loading, slack = [], []
    for net in taken.pivot(index="interval", columns="node", values="net")[names].to_numpy():
        grid["bus"][:, PD] = net
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PendingDeprecationWarning)  # its use of np.matrix
            solved, success = rundcpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
        assert success
        loading.append(np.max(np.abs(solved["branch"][:, PF]) / solved["branch"][:, RATE_A]))
        slack.append(np.abs(solved["gen"][:, PG]).sum())
    return np.array(loading), np.array(slack)
