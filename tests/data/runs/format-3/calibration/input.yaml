# The study of this run, with its tables written in. Leave it as it is.
name: Nitrogen booster, synthetic readings
gas:
  composition: {nitrogen: 100}
duty: {suction_pressure: 3 bara, suction_temperature: 25 degC, discharge_pressure: 20 bara, cooler_temperature: 40 degC}
limits: {discharge_temperature: 200 degC}
machine:
  stroke: 125 mm
  speed: 900 rpm
  rod_diameter: 45 mm
  cylinders:
  - {stage: 1, bore: 300 mm, clearance: 17 %}
  - {stage: 2, bore: 180 mm, clearance: 21 %}
readings:
- {suction_pressure: 3.19 bara, suction_temperature: 18 degC, discharge_pressure: 17.7 bara, speed: 820 rpm, flow: 2263.2
    kg/h, power: 153.29 kW, discharge_temperature_2: 132.4 degC}
- {suction_pressure: 3.49 bara, suction_temperature: 17 degC, discharge_pressure: 17.3 bara, speed: 740 rpm, flow: 2252.8
    kg/h, power: 139.31 kW, discharge_temperature_2: 115.5 degC}
- {suction_pressure: 3.35 bara, suction_temperature: 16 degC, discharge_pressure: 20.9 bara, speed: 650 rpm, flow: 1848.7
    kg/h, power: 129.55 kW, discharge_temperature_2: 137.3 degC}
- {suction_pressure: 2.75 bara, suction_temperature: 21 degC, discharge_pressure: 16.4 bara, speed: 720 rpm, flow: 1667.3
    kg/h, power: 117.05 kW, discharge_temperature_2: 136.2 degC}
- {suction_pressure: 2.83 bara, suction_temperature: 23 degC, discharge_pressure: 16.3 bara, speed: 890 rpm, flow: 2151.9
    kg/h, power: 151.18 kW, discharge_temperature_2: 135.6 degC}
- {suction_pressure: 3.46 bara, suction_temperature: 24 degC, discharge_pressure: 20.1 bara, speed: 720 rpm, flow: 2113.2
    kg/h, power: 144.14 kW, discharge_temperature_2: 133.2 degC}
