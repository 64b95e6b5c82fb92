# The study of this run, with its tables written in. Leave it as it is.
name: Study
services:
- name: sales gas
  gas:
    composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
  duty: {suction_pressure: 200 psig, suction_temperature: 80 degF, discharge_pressure: 1000 psig, flow: 6 MMSCFD}
- name: vapour
  gas:
    composition: {methane: 60, ethane: 25, propane: 15}
  duty: {suction_pressure: 40 psig, suction_temperature: 100 degF, discharge_pressure: 140 psig, flow: 2 MMSCFD}
search:
  throws: 3
  stroke: {min: 4 in, max: 6 in}
  rod_diameter: 2 in
  stages: [1, 2]
