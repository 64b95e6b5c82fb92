# This enquiry with its machine. See its sheet with: recipopt rate 002-South.yaml
name: South
gas: {specific_gravity: 0.6}
duty: {suction_temperature: 80 degF, discharge_pressure: 600 psig, suction_pressure: 80 psig, flow: 1.2 MMSCFD}
units: field
objectives: life_cycle_cost
driver: {motor: 60 Hz, variable_speed: true, power: 300 hp, speed: 712.8 rpm}
machine:
  stroke: 4.5 in
  speed: 780 rpm
  rod_diameter: 1.75 in
  frame: {name: Small, throws: 2, min_speed: 600 rpm, max_speed: 1200 rpm, power_per_throw: 400 hp, rod_compression: 32000
      lbf, rod_tension: 30000 lbf}
  cylinders:
  - stage: 1
    count: 1
    name: C12
    bore: 12 in
    action: double
    clearance: {head: 20 %, crank: 22 %}
    deactivated: head
    pocket: {size: 45 %}
    mawp: 500 psig
  - stage: 2
    count: 1
    name: C6
    bore: 6 in
    action: double
    clearance: {head: 20 %, crank: 22 %}
    pocket: {size: 45 %, open: 100 %}
    mawp: 2000 psig
