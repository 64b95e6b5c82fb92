# Compressed natural gas for vehicles, from a distribution main.
# Find the best machine:  recipopt optimize cng_station.yaml
name: CNG station

gas:
  specific_gravity: 0.6

duty:
  suction_pressure: 60 psig
  suction_temperature: 60 degF
  discharge_pressure: 4500 psig
  flow: 500 SCFM
  cooler_temperature: 110 degF

catalog: generic

driver:
  motor: 60 Hz

objectives: [life_cycle_cost]

economics:
  hours: 3000                         # in a year
  energy_price: 0.12
