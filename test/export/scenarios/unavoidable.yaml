version: 1
model:
  states: [p, v]
  inputs: [a]
  derivatives: { p: v, v: a - 0.2 * v^3 }
controller:
  sampleTime: 0.1
  horizon: 12
  cost: { stage: [{ track: p }, { track: v, weight: 0.1 }, { track: a, weight: 0.01 }] }
  constraints: [-1 <= a <= 1, p <= 1]
simulation: { initialState: { p: 0.8, v: 1.5 }, steps: 50 }
