version: 1
model:
  states: [x]
  inputs: [u]
  derivatives: { x: u }
controller:
  sampleTime: 0.2
  horizon: 8
  cost: { stage: [{ minimize: (x^2 - 1)^2 }, { track: u, weight: 0.1 }] }
  constraints: [-1 <= u <= 1]
simulation: { initialState: { x: 0 }, steps: 20 }
