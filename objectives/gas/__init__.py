"""Gases: components, equations of state, liquids and the property tables of the compiled kernel."""
