"""The network as arrays and in Pyomo, what is in service, and why it cannot serve a load."""
