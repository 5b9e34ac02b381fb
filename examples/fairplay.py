# %% [markdown]
# # Who is served when there is not enough?
#
# Two nodes share a weak interface. At interval 30 node 1 loses 70% of its supply. A price alone
# would ration by willingness to pay, and forget who went without. Fair Play (Sweeney, "A Stateful
# Stochastic Allocation Mechanism with Fairness Guarantees for Networked Electricity Systems")
# holds a lottery, weighted by service tier and by each node's memory of shortage.
#
# Its relaxed clearing of one interval is a quadratic program:

# %%
import equigrid

equigrid.show("fairplay")

# %% [markdown]
# Clear interval 50, after the shock. Each node fills its tiers in order until its power runs out.

# %%
clearing = equigrid.solve("fairplay-two-node", interval=50)
clearing.tables["allocations"]

# %% [markdown]
# The dual of a node's balance is what one more MW would be worth there, in tier weights: about 2
# at node 1, which runs out in tier 2, and about 1 at node 2, which runs out in tier 3. The
# difference is the shadow price of the interface.

# %%
clearing.tables["nodes"][["name", "delivery_ratio", "marginal_weight"]]

# %% [markdown]
# Real requests are whole, last several intervals and can wait a little. Algorithm 1 draws them one
# by one, and books each at its cheapest feasible start.

# %%
run = equigrid.simulate("fairplay-two-node")
equigrid.plot("fairplay-two-node", run)

# %% [markdown]
# The operator converges to the QP's solution, as Theorem 2 says. But the delivery ratios do not
# tend to 1, as Theorem 5(a) would have it: memory moves a shortage, and cannot remove it.

# %%
equigrid.check("fairplay-two-node", claims=["fairplay/theorem-2", "fairplay/theorem-5a"])

# %% [markdown]
# It takes two more things: supply that recovers, and a backlog from which refused requests return.
# Try the same without `backlog`.

# %%
shock_and_recovery = [
    {"node": "1", "start": 30, "end": 60, "supply": 0.3},
    {"start": 60, "supply": 1.5},
]
recovered = equigrid.simulate(
    "fairplay-two-node", periods=shock_and_recovery, scenario="", backlog=True
)
recovered.tables["nodes"][["name", "peak_error", "delivery_ratio"]]
