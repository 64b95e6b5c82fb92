# One stock machine for the life of a field, as its pressure and flow decline.
# Find the best machine:  recipopt optimize gathering_proposal.yaml
name: Gathering proposal

gas:
  composition: {methane: 86, ethane: 7, propane: 3, n-butane: 1, nitrogen: 1.5, CO2: 1.5}

site:
  elevation: 1250 ft

duty:
  name: year 1
  suction_pressure: 70 psig
  suction_temperature: 80 degF
  discharge_pressure: 1000 psig
  flow: 7 MMSCFD
  cooler_temperature: 120 degF
  hours: 16000                        # the weight of this case

cases:                                # each is the duty, with what differs
  - {name: year 3, suction_pressure: 50 psig, flow: 5 MMSCFD, hours: 16000}
  - {name: year 5, suction_pressure: 30 psig, flow: 2.5 MMSCFD, hours: 24000}

catalog: generic                      # 'recipopt init catalog' writes it out, as a template for your own

objectives: [life_cycle_cost]

economics:                            # indicative; docs/package.md lists every coefficient
  energy_price: 0.07                  # per kWh
  years: 7
  discount_rate: 8 %
