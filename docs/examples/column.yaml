# The Wood and Berry column. The true plant has 20 % more gain and a minute more dead time.
model:
  timeUnit: min
  inputs: [R, S]
  parameters: { k: 1, late: 0 }
  transfer:
    xD: { R: 12.8 * k * exp(-(1 + late) * s) / (16.7 * s + 1), S: -18.9 * k * exp(-(3 + late) * s) / (21 * s + 1) }
    xB: { R: 6.6 * k * exp(-(7 + late) * s) / (10.9 * s + 1), S: -19.4 * k * exp(-(3 + late) * s) / (14.4 * s + 1) }
  operatingPoint: { xD: 96.25, xB: 0.5, R: 1.95, S: 1.71 }
controller:
  sampleTime: 1
  horizon: 60
  moves: [1, 1, 2, 4, 8]
  cost:
    stage:
      - { track: xD, target: 97 }
      - { track: xB, target: 0.5 }
      - { track: delta(R), weight: 100 }
      - { track: delta(S), weight: 100 }
  constraints: [1.5 <= R <= 2.1, 1.4 <= S <= 2]
simulation: { parameters: { k: 1.2, late: 1 }, steps: 200 }
