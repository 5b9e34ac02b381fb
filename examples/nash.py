# %% [markdown]
# # Bidding in an electricity market
#
# Five generators on six buses each name a price. The operator does not know their costs: it buys
# at the least payment and pays each its own bid. Can that lead to the least-cost dispatch?
#
# The model is from Cherukuri et al., "Frequency-driven market mechanisms for optimal dispatch in
# power networks". It has three parts: the dispatch that the operator would like, the clearing that
# it can do, and the optimality conditions that link them.

# %%
import equigrid

equigrid.show("nash")

# %% [markdown]
# ## Solve
#
# With 15% more load, the 70 MW line out of bus 6 is full.

# %%
case = equigrid.load("six-bus", model="nash", load_scale=1.15)
result = equigrid.solve(case, method="kkt")
result.tables["generators"][["name", "bus", "output", "bid", "profit", "deviation_gain"]]

# %% [markdown]
# ## What the duals mean
#
# Each generator bids the multiplier of its bus's balance: the nodal price, which is also its own
# marginal cost. The prices at the ends of the full line differ by that line's multiplier.

# %%
result.tables["lines"][["name", "flow", "limit", "shadow_price"]]

# %% [markdown]
# ## The theorem
#
# No one gains from another bid. A higher one loses everything to a rival at the same bus, and a
# lower one sells more at less than it costs. Proposition 4.1 says so whenever such a rival exists.

# %%
equigrid.check(case, claims=["nash/prop-4.1", "nash/corollary-4.2"])

# %% [markdown]
# ## A change to try
#
# Take generator 2 away. Generator 1 is then alone at bus 4, and the line from bus 6 cannot carry
# the whole load, so it can name any price.

# %%
alone = case.replace(generators=case.generators.frame().query("name != '2'"))
screened = equigrid.solve(alone)
print(*screened.notes, sep="\n")
equigrid.plot(alone, screened)

# %% [markdown]
# Try `shed_cost=500`, which caps what it can ask, or raise the limit of line 3-6 until its power
# is gone.
#
# ## Getting there without knowing the costs
#
# In the paper's closed loop, bids, outputs and prices follow local signals and the grid's
# frequency. Loads rise at 5 s, and generator 5 leaves at 15 s.

# %%
equigrid.plot("six-bus", equigrid.simulate("six-bus"))
