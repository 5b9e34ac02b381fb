"""Two firms that share a line."""

import pyomo.environ as pyo

model = m = pyo.ConcreteModel()
m.firm = pyo.Block([20, 30])
for firm in m.firm.values():
    firm.output = pyo.Var(bounds=(0, None))
m.total = pyo.Expression(expr=sum(firm.output for firm in m.firm.values()))
for cost, firm in m.firm.items():
    firm.profit = pyo.Objective(expr=(100 - m.total - cost) * firm.output, sense=pyo.maximize)
m.line = pyo.Constraint(expr=m.total <= 40)
