# Wellhead gas to a gathering line. Find the best machine:  recipopt optimize gas_gathering.yaml
name: Gas gathering

gas:
  # Mol % or fractions. Also: 'file: analysis.csv', or just 'specific_gravity: 0.65'.
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}

site:
  elevation: 1250 ft                  # sets the atmosphere for gauge pressures; default sea level

duty:
  suction_pressure: 50 psig           # say gauge or absolute: psig, psia, barg, bara, kPag, ...
  suction_temperature: 80 degF
  discharge_pressure: 1100 psig
  flow: 6 MMSCFD                      # or Nm3/h, ACFM, kg/s, ...
  flow_tolerance: 5 %                 # stepped bores may deliver this much more, never less
  cooler_temperature: 120 degF

limits:                               # others keep their defaults; 'none' switches one off
  discharge_temperature: 300 degF
  volumetric_efficiency: 30 %
  rod_load: {compression: 40000 lbf, tension: 37000 lbf, total: 74000 lbf}
  piston_speed: 1100 ft/min

search:                               # each variable: one value, a list of choices, or {min, max, step}
  stages: {min: 2, max: 4}
  throws: 4                           # the most cylinders in all
  cylinders_per_stage: {min: 1, max: 2}
  bore: {min: 3 in, max: 24 in, step: 0.125 in}
  stroke: [4.5 in, 5.5 in]
  speed: {min: 900 rpm, max: 1200 rpm}
  clearance: {min: 10 %, max: 60 %}
  rod_diameter: 2 in

objectives: [specific_power]          # add displacement or capital_cost for a Pareto front
