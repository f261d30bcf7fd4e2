version: 1
model:
  states: [x]
  inputs: [u]
  parameters: { load: 0, goal: 2 }
  derivatives: { x: u - 0.5 * x + load }
controller:
  sampleTime: 0.5
  horizon: 8
  cost: { stage: [{ track: x, target: goal }, { track: u, target: steady, weight: 0.2 }] }
  constraints: [0 <= u <= 1.5]
estimator: { method: ekf, measurements: { x: 0.01 }, processNoise: { load: 0.02 } }
simulation: { initialState: { x: 0 }, parameters: { load: -0.2 }, steps: 25 }
