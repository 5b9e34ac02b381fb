import equigrid


def test_a_price_below_the_floor_is_not_passed_off_as_a_market_price():
    case = equigrid.load(
        model="mpc",
        suppliers=[{"marginal_cost": -20, "cost_slope": 1, "max_output": 100, "initial_output": 0}],
        demand={"demand": [10, 50]},
    )
    assert "period 1 is below price_floor" in " ".join(equigrid.solve(case).notes)
    (finding,) = equigrid.check(case, claims=["mpc/competitive-limit"])
    assert finding.failed_hypothesis == "no marginal cost is negative"
