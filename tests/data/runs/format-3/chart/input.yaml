# The study of this run, with its tables written in. Leave it as it is.
name: Stored chart
gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
duty: {suction_pressure: 50 psig, suction_temperature: 80 degF, discharge_pressure: 1100 psig, flow: 6 MMSCFD, cooler_temperature: 120
    degF}
search:
  stages: 3
  throws: 4
  cylinders_per_stage: [1, 2]
  stroke: {min: 4.5 in, max: 5.5 in}
  speed: {min: 900 rpm, max: 1200 rpm}
  bore: {min: 3 in, max: 24 in}
  rod_diameter: 2 in
sweep:
  duty.flow: [4 MMSCFD, 6 MMSCFD]
