# A refinery's hydrogen make-up machine: slow, long-stroke and not lubricated, on a 60 Hz motor.
# Find the best machine:  recipopt optimize hydrogen_make_up.yaml
name: Hydrogen make-up

gas:
  composition: {H2: 92, C1: 4, C2: 2, C3: 1.3, nC4: 0.4, N2: 0.3}

duty:
  suction_pressure: 250 psig
  suction_temperature: 100 degF
  discharge_pressure: 2000 psig
  flow: 25 MMSCFD
  cooler_temperature: 105 degF

limits:                               # the discharge limit defaults to 275 degF for this gas
  rod_load: 110000 lbf
  relief_rod_load: 120000 lbf         # what the maker allows at the relief setting
  piston_speed: 750 ft/min

driver:
  motor: 60 Hz                        # only the speeds of a 60 Hz motor

search:
  stages: {min: 2, max: 4}
  throws: 4
  lubricated: false
  bore: {min: 6 in, max: 30 in, step: 0.25 in}
  stroke: [10 in, 12 in, 14 in]
  speed: {min: 300 rpm, max: 450 rpm}
  clearance: {min: 12 %, max: 50 %}
  rod_diameter: 3.5 in
