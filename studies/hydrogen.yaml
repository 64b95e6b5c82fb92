# Electrolyser hydrogen to trailer-filling pressure.
# Find the best machine:  recipopt optimize hydrogen.yaml
name: Hydrogen to 450 bar

gas:
  composition: {hydrogen: 100}

duty:
  suction_pressure: 30 barg
  suction_temperature: 30 degC
  discharge_pressure: 450 barg
  flow: 4000 Nm3/h
  cooler_temperature: 40 degC

limits:                               # a light gas gets a default discharge limit of 135 degC
  rod_load: 180 kN
  piston_speed: 4 m/s

search:
  stages: {min: 2, max: 5}
  throws: 6
  cylinders_per_stage: {min: 1, max: 2}
  tail_rod: true                      # balances the small high-pressure pistons, so that the rod load reverses
  bore: {min: 60 mm, max: 400 mm}
  stroke: {min: 100 mm, max: 200 mm}
  speed: {min: 400 rpm, max: 750 rpm}
  rod_diameter: 50 mm
