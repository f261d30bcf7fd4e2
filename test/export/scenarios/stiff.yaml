version: 1
model:
  states: [a, b]
  inputs: [feed]
  derivatives: { a: feed - 2000 * a^2 + 10 * b, b: 2000 * a^2 - 11 * b }
controller:
  sampleTime: 0.2
  horizon: 10
  integrator: { method: implicit, steps: 2 }
  cost: { stage: [{ track: b, target: 0.8 }, { track: delta(feed), weight: 0.05 }] }
  constraints: [0 <= feed <= 2]
estimator: { method: ekf, measurements: { b: 0.002 }, processNoise: { a: 0.001, b: 0.001 } }
simulation: { initialState: { a: 0.01, b: 0.1 }, initialInput: { feed: 0.1 }, steps: 40 }
