# The study with its constants fitted to readings. Use it in place of that.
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
calibration:
  fitted:
    readings: 6
    suction_pressure: {min: 2.75 bara, max: 3.49 bara}
    suction_temperature: {min: 16 degC, max: 24 degC}
    discharge_pressure: {min: 16.3 bara, max: 20.9 bara}
    pressure_ratio: {min: 4.957, max: 6.2388}
    speed: {min: 650 rpm, max: 890 rpm}
    specific_gravity: {min: 0.96716, max: 0.96716}
    stroke: 125 mm
    bores: [300 mm, 180 mm]
    errors: {flow: 0.7 %, power: 0.8 %, discharge_temperature_2: 1.7 K}
model:
  leakage: {per_ratio: 1.4407 %}
  slip: 2.0159 %
  valve_loss: {suction: 11.096, discharge: 16.593}
  suction_heating: 1.8638 %
  fixed_heating: 2.6698 K
  mechanical_efficiency: 94.55 %
  frame_friction: 4.9941 bar
