"""A rule's sums print as sums wherever they are written, and leave other threads' sums alone."""

import builtins
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from queue import SimpleQueue
from types import ModuleType

import pyomo.environ as pyo
import pytest

import equigrid
from equigrid.views.formulas.statements import statements

ELSEWHERE = """
def total(m):
    return sum(m.x[j] for j in m.units)

class Part:
    def supply(self, m):
        return sum(m.x[j] for j in m.units)

class Heir(Part):
    def supply(self, m):
        return super().supply(m)

hook = lambda m: sum(m.x[j] for j in m.units)
"""
helpers = ModuleType("helpers")
exec(ELSEWHERE, vars(helpers))
PARTS, CACHED = [helpers.Part()], cache(helpers.total)


def model_with(total):
    m = pyo.ConcreteModel()
    m.units = pyo.Set(initialize=["north", "south"])
    m.x = pyo.Var(m.units)
    m.cost = pyo.Objective(rule=lambda m: total(m))
    return m


@pytest.mark.parametrize(
    "total",
    [
        helpers.total,
        helpers.hook,
        lambda m: sum(part.supply(m) for part in PARTS),
        lambda m: helpers.Heir().supply(m),
        lambda m: CACHED(m),
    ],
)
def test_a_sum_in_another_module_prints_as_a_sum(total):
    statements(m := model_with(total), unread := [])
    assert not unread
    assert "Σ{j ∈ units} x[j]" in repr(equigrid.show(m))


def test_another_thread_adds_up_as_ever_while_a_rule_is_read():
    def meanwhile(m):
        # The symbolic sum would fail on this.
        found.put(pool.submit(lambda: sum([], start=[7])).result())
        return helpers.total(m)

    with ThreadPoolExecutor(1) as pool:
        found = SimpleQueue()
        statements(model_with(meanwhile), unread := [])
    assert not unread
    assert [found.get_nowait(), found.get_nowait()] == [[7], [7]]  # as built, and as read


def test_threads_that_show_at_once_each_get_their_own_formulas():
    def text(count):
        m = model_with(lambda m: sum(helpers.total(m) ** k for k in range(1, count)))
        together.wait()
        return [repr(equigrid.show(m, kkt=True)) for _ in range(5)]

    plain, interval, together = builtins.sum, sys.getswitchinterval(), threading.Barrier(1)
    alone, together = list(map(text, range(2, 6))), threading.Barrier(4)
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(text, range(2, 6))) == alone
    finally:
        sys.setswitchinterval(interval)
    assert builtins.sum is plain


def test_a_rule_that_fails_on_symbols_leaves_sum_as_it_was():
    plain, m = builtins.sum, model_with(lambda m: len(m.units) * helpers.total(m))
    statements(m, unread := [])
    assert unread == [m.cost]
    assert builtins.sum is plain
