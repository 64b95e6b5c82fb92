# The study of this run, with its tables written in. Leave it as it is.
name: Study
gas: {specific_gravity: 0.65}
duty: {suction_temperature: 80 degF, discharge_pressure: 600 psig}
catalog:
  frames:
  - {name: Small, stroke: 4.5 in, rod_diameter: 1.75 in, throws: 2, min_speed: 600 rpm, max_speed: 1200 rpm, power_per_throw: 400
      hp, rod_compression: 32000 lbf, rod_tension: 30000 lbf}
  cylinders:
  - {name: C4.5, frame: Small, bore: 4.5 in, mawp: 3500 psig, clearance_head: 20 %, clearance_crank: 22 %, pocket: 45 %}
  - {name: C6, frame: Small, bore: 6 in, mawp: 2000 psig, clearance_head: 20 %, clearance_crank: 22 %, pocket: 45 %}
  - {name: C7.5, frame: Small, bore: 7.5 in, mawp: 1300 psig, clearance_head: 20 %, clearance_crank: 22 %, pocket: 45 %}
  - {name: C9.5, frame: Small, bore: 9.5 in, mawp: 800 psig, clearance_head: 20 %, clearance_crank: 22 %, pocket: 45 %}
  - {name: C12, frame: Small, bore: 12 in, mawp: 500 psig, clearance_head: 20 %, clearance_crank: 22 %, pocket: 45 %}
search:
  stages: [1, 2]
enquiries:
- {name: North, suction_pressure: 100 psig, flow: 2.6 MMSCFD}
- name: South
  suction_pressure: 80 psig
  flow: 1.2 MMSCFD
  gas: {specific_gravity: 0.6}
fleet: {packages: 1}
