version: 1
model:
  states: [x]
  inputs: [u]
  derivatives: { x: x^2 + u }
controller:
  sampleTime: 0.1
  horizon: 1
  cost: { stage: [{ track: u, weight: 0.01 }], terminal: [{ track: x }] }
simulation: { initialState: { x: 1 }, steps: 20 }
