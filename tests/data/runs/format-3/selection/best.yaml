# The winner of the search. See its sheet with: recipopt rate best.yaml
name: Stored selection
gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
duty: {suction_pressure: 50 psig, suction_temperature: 80 degF, discharge_pressure: 1100 psig, flow: 6 MMSCFD, cooler_temperature: 120
    degF}
machine:
  stroke: 5.5 in
  speed: 891 rpm
  rod_diameter: 2 in
  frame: {name: Generic H5-4, throws: 4, min_speed: 600 rpm, max_speed: 1200 rpm, power_per_throw: 570 hp, rod_compression: 37700
      lbf, rod_tension: 37700 lbf}
  cylinders:
  - stage: 1
    count: 2
    name: H5 15.375 in
    bore: 15.3750 in
    action: double
    clearance: {head: 18.5 %, crank: 18.8 %}
    valve_area: {suction: 25.1 in2, discharge: 28.4 in2}
    pocket: {size: 45 %, open: 25.748026086 %}
    mawp: 410 psig
  - stage: 2
    count: 1
    name: H5 9.75 in
    bore: 9.75 in
    action: double
    clearance: {head: 21.5 %, crank: 22.5 %}
    valve_area: {suction: 11.8 in2, discharge: 13.3 in2}
    pocket: {size: 45 %}
    mawp: 1000 psig
  - stage: 3
    count: 1
    name: H5 6.25 in
    bore: 6.25 in
    action: double
    clearance: {head: 25.1 %, crank: 27.9 %}
    valve_area: {suction: 5.64 in2, discharge: 6.37 in2}
    pocket: {size: 45 %}
    mawp: 2500 psig
driver: {propose: motor}
