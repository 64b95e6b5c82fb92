# A company's practice. Name it in a study:  practice: practice.yaml
# These are the defaults: change what you do otherwise. 'none' switches a rule off.

rod_load: 90 %                        # gas and combined, as a share of the rating
relief_rod_load: 100 %                # at the relief setting
temperature_margin: 10 degF           # under the limit on the discharge temperature
idle_throws: 1
condensed: 2 %                        # of the gas, between stages, water aside
near_tie: 2 %                         # within this, the simpler machine wins
pole_speeds: true                     # with one case and no driver, run at a motor's own speed
# driver_load: 95 %                   # of a driver whose rating is given; default by driver.margin
# preset: process                     # default by the gas and the duty

field_gas:                            # these hold only with that preset
  min_speed: 700 rpm
  speed_share: 65 %                   # of the frame's rated speed, in the design case

process:
  speed_share: 65 %
  discharge_temperature: 275 degF
  slow_above: 500 kW                  # from which it runs at 600 rpm and 4.5 m/s at most
  # max_speed: 450 rpm                # at any power
  # piston_speed: 4 m/s
  # pressure_ratio: 2.5               # of a stage; default 3 for hydrogen and helium
