# %% [markdown]
# # Holding a price cap in an island microgrid
#
# Four neighbours share 80 kWh of their own generation. Agents 1 and 2 want a lot, but can do
# without. Agents 3 and 4 want little, urgently, and generate almost nothing. The market price is
# 8.26, and the community finds anything above 4 unacceptable. At 4 the agents want more than there
# is, so some must want less. What is the smallest change of preferences that clears the market?
#
# The model is from Shomalzadeh and Monshizadeh, "Towards a Socially Acceptable Competitive
# Equilibrium in Energy Markets".

# %%
import pyomo.environ as pyo

import equigrid

case = equigrid.load("sce-four-agents")
case.agents.frame()

# %% [markdown]
# ## The formulation
#
# The first problem, (9), is the one that we solve. The others lead from welfare to the controller.

# %%
equigrid.show("sce")

# %% [markdown]
# ## The equilibrium
#
# The least urgent agent adjusts most. It is also the only seller, so it pays for the others' gain.

# %%
result = equigrid.solve(case)
result.tables["agents"]

# %%
equigrid.plot(case, result)

# %% [markdown]
# ## What the duals mean
#
# The price is a variable of (9), not a dual. The dual of an agent's best response is its
# adjustment. The dual of the balance is $-\nu$, and each agent adjusts by $\nu / q_i$. The dual of
# the cap is minus the sum of the adjustments: the effort that a cap higher by 1 would save, to
# first order.

# %%
m = equigrid.build(case)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
equigrid.solve(m)
{constraint.name: round(dual, 4) for constraint, dual in m.dual.items()}

# %% [markdown]
# ## Getting there without sharing preferences
#
# Under the paper's controller no agent reveals its utility. The price swings around the cap for a
# long time: the cap holds at the equilibrium, not on the way.

# %%
equigrid.plot(case, equigrid.simulate(case))

# %% [markdown]
# ## The theorem
#
# Theorem 1 says that the closed loop always converges. It does for these agents. For a few
# exceptional urgencies it does not, such as two agents with $q = \sqrt 2$.

# %%
equigrid.check(case)

# %%
print(*equigrid.simulate("sce-undamped").notes, sep="\n")

# %% [markdown]
# ## A change to try
#
# Guarantee agent 4 the whole kWh that it wants. Who gives it up? Then lower the cap to 2.

# %%
m.guarantee = pyo.Constraint(rule=lambda m: m.consumption["4"] >= 1)
equigrid.solve(m).tables["agents"]
