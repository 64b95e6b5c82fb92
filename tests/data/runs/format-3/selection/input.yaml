# The study of this run, with its tables written in. Leave it as it is.
name: Stored selection
gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}
duty: {suction_pressure: 50 psig, suction_temperature: 80 degF, discharge_pressure: 1100 psig, flow: 6 MMSCFD, cooler_temperature: 120
    degF}
catalog:
  frames:
  - {name: Generic H5-4, stroke: 5.5 in, min_speed: 600 rpm, max_speed: 1200 rpm, throws: 4, power_per_throw: 570 hp, rod_diameter: 2
      in, rod_compression: 37700 lbf, rod_tension: 37700 lbf}
  cylinders:
  - {name: H5 3.25 in, frame: Generic H5-4, bore: 3.25 in, mawp: 9100 psig, clearance_head: 31.3 %, clearance_crank: 50.4
      %, suction_valve_area: 1.9 in2, discharge_valve_area: 2.15 in2, pocket: 0 %}
  - {name: H5 4 in, frame: Generic H5-4, bore: 4 in, mawp: 6000 psig, clearance_head: 29.2 %, clearance_crank: 38.9 %, suction_valve_area: 2.69
      in2, discharge_valve_area: 3.04 in2, pocket: 0 %}
  - {name: H5 5 in, frame: Generic H5-4, bore: 5 in, mawp: 3800 psig, clearance_head: 27 %, clearance_crank: 32.2 %, suction_valve_area: 3.89
      in2, discharge_valve_area: 4.4 in2, pocket: 0 %}
  - {name: H5 6.25 in, frame: Generic H5-4, bore: 6.25 in, mawp: 2500 psig, clearance_head: 25.1 %, clearance_crank: 27.9
      %, suction_valve_area: 5.64 in2, discharge_valve_area: 6.37 in2, pocket: 45 %}
  - {name: H5 7.875 in, frame: Generic H5-4, bore: 7.8750 in, mawp: 1500 psig, clearance_head: 23.2 %, clearance_crank: 24.8
      %, suction_valve_area: 8.27 in2, discharge_valve_area: 9.35 in2, pocket: 45 %}
  - {name: H5 9.75 in, frame: Generic H5-4, bore: 9.75 in, mawp: 1000 psig, clearance_head: 21.5 %, clearance_crank: 22.5
      %, suction_valve_area: 11.8 in2, discharge_valve_area: 13.3 in2, pocket: 45 %}
  - {name: H5 12.25 in, frame: Generic H5-4, bore: 12.25 in, mawp: 640 psig, clearance_head: 19.9 %, clearance_crank: 20.5
      %, suction_valve_area: 17.2 in2, discharge_valve_area: 19.5 in2, pocket: 45 %}
  - {name: H5 15.375 in, frame: Generic H5-4, bore: 15.3750 in, mawp: 410 psig, clearance_head: 18.5 %, clearance_crank: 18.8
      %, suction_valve_area: 25.1 in2, discharge_valve_area: 28.4 in2, pocket: 45 %}
  - {name: H5 19.25 in, frame: Generic H5-4, bore: 19.25 in, mawp: 260 psig, clearance_head: 17.1 %, clearance_crank: 17.3
      %, suction_valve_area: 36.5 in2, discharge_valve_area: 41.2 in2, pocket: 45 %}
search: {stages: 3}
