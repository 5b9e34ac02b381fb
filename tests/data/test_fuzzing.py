"""Any damage to a file gives a result or an InputError, and never anything else."""

from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import equigrid
from equigrid import InputError
from equigrid.data.numbers import NumberReader
from support import GRID

SEEDED = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
PIECES = [
    *"[](){};,:=+-*/^'\"%#.~<>\\ \n\t\r\x00é0179",
    *("...", "%{\n", "%}\n", "Inf", "NaN", "1e999", "1e-320", "-1", "end", "if ", "else", "[]"),
    *(
        "mpc.bus",
        "mpc.gen(:, 9)",
        "sqrt(",
        "1:9",
        "__import__('os')",
        "\ufeff",
        "(kW)",
        "1,5",
        "none",
    ),
]
SCRIPTED = (
    GRID + "define_constants\nk = 2;\nif k > 1\nmpc.bus(:, [PD 4]) = mpc.bus(:, 3:4) / k;\nend\n"
)
TABLE = "name,bus,marginal_cost,cost_slope,max_output (MW)\na,4,10.5,0.1,100\nb,6,20,,inf\n"
CASE = """model = "dispatch"
load_scale = 1.5
network = "transport"
buses = [{name = "a", load = 5}, {name = "b", load = 7}]
lines = [{from_bus = "a", to_bus = "b", limit = 20}]
[[generators]]
bus = "a"
marginal_cost = 3
"""


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 1, 2, 5, 40]))
        text = (
            text[:start] + "".join(draw(st.lists(st.sampled_from(PIECES), max_size=3))) + text[end:]
        )
    return text.encode()


def is_answer_or_refusal(case, **changes):
    try:
        result = equigrid.solve(case, **changes)
    except InputError as error:
        return "fuzz" in str(error) or "six-bus" in str(error)
    return result.certificate["ok"] if result.ok else bool(result.notes)


@SEEDED
@given(content=damaged(SCRIPTED))
def test_grid_files(tmp_path, content):
    (tmp_path / "fuzz.m").write_bytes(content)
    assert is_answer_or_refusal(tmp_path / "fuzz.m")


@SEEDED
@given(content=damaged(TABLE) | st.binary(max_size=60))
def test_tables(tmp_path, content):
    (tmp_path / "fuzz.csv").write_bytes(content)
    assert is_answer_or_refusal("six-bus", generators=tmp_path / "fuzz.csv")


@SEEDED
@given(content=damaged(CASE))
def test_case_files(tmp_path, content):
    (tmp_path / "fuzz.toml").write_bytes(content)
    assert is_answer_or_refusal(tmp_path / "fuzz.toml")


@SEEDED
@given(
    value=st.decimals(-(10**9), 10**9, places=3),
    marks=st.sampled_from([",.", ".,", " ,", " .", "'.", "_.", "_,"]),
)
def test_a_number_is_read_right_or_refused(value, marks):
    text = f"{value:,}".translate(str.maketrans(",.", marks)).replace("_", "")
    assert NumberReader(decimal=marks[1]).read(text, "") == float(value)
    with suppress(ValueError):
        assert NumberReader(doubt_points=True).read(text, "") == pytest.approx(float(value))
