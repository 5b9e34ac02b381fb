"""A congested market, an equilibrium and a proved lemma. `make demo` runs this."""

import textwrap

import pyomo.environ as pyo

import equigrid


def say(*sentences):
    print(textwrap.fill(" ".join(sentences), 96), end="\n\n")


def table(rows):
    print(textwrap.indent(rows.round(2).to_string(index=False), "    "), end="\n\n")


say("1. A CONGESTED MARKET: equigrid solve three-towns")
market = equigrid.solve("three-towns")
say(market.story)
table(market.tables["buses"][["name", "load", "price"]])
say(*equigrid.explain("three-towns", "city").notes)

say("2. AN EQUILIBRIUM of a game declared in Pyomo: equigrid.equilibrium(model)")
say("Two firms with costs of 20 and 30 sell at a price of 100 less half their total output.")
m = pyo.ConcreteModel()
m.firm = pyo.Block(["old", "new"])
for firm in m.firm.values():
    firm.output = pyo.Var(within=pyo.NonNegativeReals)
m.price = pyo.Expression(expr=100 - 0.5 * sum(firm.output for firm in m.firm.values()))
for firm, cost in zip(m.firm.values(), (20, 30), strict=True):
    firm.profit = pyo.Objective(expr=(m.price - cost) * firm.output, sense=pyo.maximize)
game = equigrid.equilibrium(m)
players = game.tables["players"].rename(columns={"objective": "profit"})
players["output"] = [firm.output.value for firm in m.firm.values()]
table(players[["name", "output", "profit", "gain"]])
say(game.story)

say("3. A PROVED LEMMA: equigrid verify vpp/lemma-3.1")
(finding,) = equigrid.check("vpp/lemma-3.1")
lemma = equigrid.derive("vpp-energy", fairness="none", market_price=6)
say("An aggregator buys energy from households. Solved in symbols, it buys from the small one")
print(f"    {lemma.formulas['energy[small]']}\n")
say(
    "The paper's Lemma 3.1, as we read it, is proved in exact arithmetic for",
    f"{finding.proved_for}. It also {finding.verdict} on {finding.cases} solved cases.",
)
