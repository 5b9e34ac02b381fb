# %% [markdown]
# # Does a ramp-limited market stay stable?
#
# Three suppliers bid supply functions for three days of hours. The two cheap ones are slow, so the
# operator must move them before demand moves. Zavala and Anitescu call the market stable while its
# efficiency, the cost without ramps over the cost with them, stays above a floor.

# %%
import equigrid

case = equigrid.load("mpc-three-suppliers")
case.suppliers.frame()

# %% [markdown]
# Each supplier chooses its bids for given prices, and the operator clears given bids.

# %%
equigrid.show("mpc")

# %% [markdown]
# ## The equilibrium
#
# At an equilibrium the bids are best at the prices that they bring about.

# %%
equilibrium = equigrid.solve(case)
equilibrium.tables["periods"].iloc[3:10]

# %% [markdown]
# A price is the dual of that hour's balance. Before the morning rise it lies below the ideal price:
# one more MW of demand then lets the slow suppliers start climbing, which saves money later. During
# the rise it lies above, because only the dear supplier can follow.
#
# ## The closed loop
#
# A real operator sees only some hours ahead. It clears them, applies the first, and moves on.

# %%
short = equigrid.simulate(case, horizon=6)
equigrid.plot(case, short)

# %% [markdown]
# Six hours are too few: the base supplier starts down too late for the night. Twelve are enough,
# unless suppliers bid only once an hour. Then the efficiency constraint (14d) mends it.

# %%
designs = {
    "complete gaming": {},
    "one round": {"gaming": 1},
    "one round, with (14d)": {"gaming": 1, "clearing": "stabilised"},
}
{name: equigrid.simulate(case, **keys).summary["min_efficiency"] for name, keys in designs.items()}

# %% [markdown]
# ## The theorem
#
# Without ramps, Theorem 5.2 says that the market is stable and both error terms vanish. It is
# stable, but the horizon's error is $\epsilon^T (1 - \epsilon) \delta_k$, not 0.

# %%
equigrid.check("mpc", claims=["mpc/theorem-5.2", "mpc/theorem-5.2-corrected"])

# %% [markdown]
# ## Try this
#
# Faster ramps allow a shorter horizon. How small can `ramp_scale` be with a horizon of 1?

# %%
equigrid.simulate(case, horizon=1, ramp_scale=4).summary["min_efficiency"]
