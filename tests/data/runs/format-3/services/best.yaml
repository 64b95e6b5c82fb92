# The winner of the search. See its sheet with: recipopt rate best.yaml
name: Study
services:
- name: sales gas
  gas:
    composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
  duty: {suction_pressure: 200 psig, suction_temperature: 80 degF, discharge_pressure: 1000 psig, flow: 6 MMSCFD, flow_tolerance: 0
      %}
- name: vapour
  gas:
    composition: {methane: 60, ethane: 25, propane: 15}
  duty: {suction_pressure: 40 psig, suction_temperature: 100 degF, discharge_pressure: 140 psig, flow: 2 MMSCFD, flow_tolerance: 0
      %}
machine:
  stroke: 4.9242030302 in
  speed: 891 rpm
  rod_diameter: 2 in
  frame: {rod_compression: 37699.1118431 lbf, rod_tension: 37699.1118431 lbf}
  cylinders:
  - {service: sales gas, stage: 1, count: 1, bore: 10.6540607991 in, action: double, clearance: 25.6747266715 %}
  - {service: sales gas, stage: 2, count: 1, bore: 6.31148042761 in, action: double, clearance: 30.6772457518 %}
  - {service: vapour, stage: 1, count: 1, bore: 13.0238373391 in, action: double, clearance: 23.9800309547 %}
driver: {propose: motor}
