# The winner of the search. See its sheet with: recipopt rate best.yaml
name: Stored search
gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
duty: {suction_pressure: 50 psig, suction_temperature: 80 degF, discharge_pressure: 1100 psig, flow: 6 MMSCFD, cooler_temperature: 120
    degF, flow_tolerance: 0 %}
machine:
  stroke: 4.5 in
  speed: 1188 rpm
  rod_diameter: 2 in
  frame: {rod_compression: 37699.1118431 lbf, rod_tension: 37699.1118431 lbf}
  cylinders:
  - {stage: 1, count: 2, bore: 13.964694858 in, action: double, clearance: 23.8652624346 %}
  - {stage: 2, count: 1, bore: 9.73728706126 in, action: double, clearance: 26.9778907187 %}
  - {stage: 3, count: 1, bore: 6.25709286268 in, action: double, clearance: 31.3552464858 %}
driver: {propose: motor}
