version: 1
model:
  states: [T]
  inputs: [heat]
  parameters: { lag: 2.5, outside: 10 }
  derivatives: { T: '(delay(outside, 3) - T) / 8 + 4 * delay(heat, lag) - 0.001 * T^2' }
controller:
  sampleTime: 1
  horizon: 14
  cost: { stage: [{ track: T, target: 21 }, { track: delta(heat), weight: 2 }] }
  constraints: [0 <= heat <= 1]
estimator: { method: ekf, measurements: { T: 0.05 }, processNoise: { T: 0.05 } }
simulation: { initialState: { T: 12 }, steps: 50 }
