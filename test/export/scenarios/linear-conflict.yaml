version: 1
model:
  states: [p, v]
  inputs: [a]
  derivatives: { p: v, v: a }
controller:
  sampleTime: 0.1
  horizon: 12
  cost: { stage: [{ track: p }, { track: delta(a), weight: 0.1 }] }
  constraints: [-1 <= a <= 1, -0.5 <= delta(a) <= 0.5, p <= 1]
simulation: { initialState: { p: 0.8, v: 1.2 }, steps: 50 }
