# A low ratio and a large flow, where the valves take much of the power.
# Find the best machine:  recipopt optimize pipeline_booster.yaml
name: Pipeline booster

gas:
  composition: {C1: 94, C2: 3.2, C3: 0.7, nC4: 0.2, N2: 1.1, CO2: 0.8}

duty:
  suction_pressure: 45 barg
  suction_temperature: 15 degC
  discharge_pressure: 70 barg
  flow: 4 MMSCMD
  cooler_temperature: 45 degC

catalog: generic

driver:
  motor: 50 Hz
  margin: 10 %

objectives: [specific_power, capital_cost]
