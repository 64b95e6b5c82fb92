"""Machines: one cylinder, its crank-angle loads, and the train of stages."""
