# %% [markdown]
# # Does a fair price help the small household?
#
# An aggregator buys flexible energy from two households and sells it at 12 a kWh. One can provide
# 1 kWh and the other 8. Left alone, the aggregator offers each its own price. A regulator thinks of
# making those prices more alike. The model is from Chen, Kim, Elmachtoub and Xu, "Fair Aggregation
# in Virtual Power Plants".

# %%
import equigrid

equigrid.show("vpp")

# %% [markdown]
# ## Profit only
#
# The small household gets the higher price, and far less utility.

# %%
equigrid.solve("vpp-price", alpha=0).tables["consumers"]

# %% [markdown]
# ## Remove 80% of the difference in price
#
# Each household is idle, partial or saturated, so there are nine partitions to solve. In the best
# one the small household is idle: the aggregator would rather lose it than pay the large one more.

# %%
fair = equigrid.solve("vpp-price", alpha=0.8)
fair.tables["partitions"].dropna()

# %% [markdown]
# ## What the dual means
#
# With sales limited to 6.2 kWh, `limit_price` is the profit on one more kWh. A second solve agrees.

# %%
tight, looser = (equigrid.solve("vpp-price", max_gap=2, max_energy=e).summary for e in (6.2, 6.201))
tight["limit_price"], (looser["profit"] - tight["profit"]) / 0.001

# %% [markdown]
# ## The whole frontier
#
# The sweep locates each border, whatever the grid. Social welfare rises with alpha until the jump.

# %%
frontier = equigrid.sweep("vpp-price", {"alpha": "0:1:21"}, method="band")
frontier.tables["regimes"]

# %%
equigrid.plot("vpp-price", frontier)

# %% [markdown]
# ## The theorems
#
# Price fairness never helps the less flexible of two consumers, and its regimes have closed forms.
# Each claim sets the formula beside the solver's answer.

# %%
equigrid.check("vpp-price", claims=["vpp/lemma-3.1", "vpp/price-regimes", "vpp/price-never-helps"])

# %% [markdown]
# ## A change to try
#
# Make utilities alike, not prices. Who gains now, and what does the aggregator lose? Then try
# `fairness="energy"`.

# %%
equigrid.solve("vpp-price", fairness="utility", alpha=0.8).tables["consumers"]
