# How far can this machine go as the field's pressure changes?
# Map it:  recipopt sweep operating_map.yaml     What matters most:  recipopt sensitivity operating_map.yaml
name: Operating map

gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}

duty:
  suction_pressure: 50 psig
  suction_temperature: 80 degF
  discharge_pressure: 1100 psig
  flow: 6 MMSCFD
  cooler_temperature: 120 degF

limits:
  discharge_temperature: 275 degF
  rod_load: 30000 lbf
  power: 1400 hp

machine:
  stroke: 5 in
  speed: 1200 rpm
  rod_diameter: 2 in
  cylinders:
    - {stage: 1, count: 2, bore: 12.75 in, clearance: 21 %, pocket: {size: 45 %}}
    - {stage: 2, bore: 9.5 in, clearance: 24 %}
    - {stage: 3, bore: 6 in, clearance: 28 %}

sweep:                                # any input by its path: a list, or {min, max, points}
  duty.suction_pressure: {min: 20 psig, max: 100 psig, points: 81}
  duty.discharge_pressure: {min: 700 psig, max: 1500 psig, points: 41}

uncertainty:                          # {min, max}, {min, mode, max} or {mean, sd}
  duty.suction_pressure: {min: 42 psig, mode: 50 psig, max: 56 psig}
  duty.suction_temperature: {min: 60 degF, max: 100 degF}
  duty.cooler_temperature: {sd: 5 degF}
  gas.composition.ethane: {min: 5, max: 10}
  model.valve_loss.suction: {min: 7, max: 12}
  model.valve_loss.discharge: {min: 10, max: 16.5}
