"""Fitting the constants of the model to readings of a real machine.

Each constant has a normal prior at the study's value. The loss is Cauchy's, and each column is weighted by its own
scatter, which starts at 1 % or 2 K. The readings are then left out in turn, a tenth at a time, or singly if there are
ten or fewer. Each such fit is solved on the last linearisation, and its predictions are full ratings. A constant is
`determined` if, with priors ten times wider, the readings would still fix it to half its prior's spread.

docs/calibration.md gives the errors on two refrigeration compressors, whose tables are not shipped. Each was taken as
one stage of single-acting pistons, with no rod and an unknown clearance. Only their swept volumes are published.

- A Bitzer semi-hermetic on R134a, from 23 of the maker's predictions, was taken as 4 x 55 mm bore and 39.3 mm stroke.
  Flow, electric power and discharge temperature were within 2.5 %, 2.6 % and 1.4 K rms on the readings left out.
- A household hermetic on isobutane, from 105 calorimeter points, was taken as 23.99 mm bore and 20 mm stroke. Flow and
  power were within 2.1 % and 2.0 %. The model was 40 K too hot, since that temperature was read outside the shell.
"""
