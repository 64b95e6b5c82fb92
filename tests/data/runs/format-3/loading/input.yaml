# The study of this run, with its tables written in. Leave it as it is.
name: Stored loading
gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
duty:
  suction_pressure: {min: 45 psig, design: 50 psig, max: 60 psig}
  suction_temperature: 80 degF
  discharge_pressure: 1100 psig
  flow: 6 MMSCFD
  cooler_temperature: 120 degF
machine:
  stroke: 5 in
  speed: 1200 rpm
  rod_diameter: 2 in
  cylinders:
  - {stage: 1, count: 2, bore: 12.5 in, clearance: 21 %}
  - {stage: 2, bore: 9.5 in, clearance: 22 %}
  - {stage: 3, bore: 6 in, clearance: 25 %}
driver:
  engine: {power: 1500 hp, speed: 1200 rpm}
