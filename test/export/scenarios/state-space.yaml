version: 1
model:
  states: [p, v]
  inputs: [a]
  outputs: [y]
  linear: { A: [[0, 1], [0, -0.1]], B: [[0], [1]], C: [[1, 0]] }
  parameters: { goal: 2 }
controller:
  sampleTime: 0.1
  horizon: 15
  cost:
    stage: [{ track: y, target: goal }, { track: a, weight: 0.01 }]
    terminal: [{ lqr: { p: goal, v: 0, a: 0 } }]
  constraints: [-1 <= a <= 1, -0.8 <= v <= 0.8]
estimator: { method: ekf, measurements: { y: 0.01 }, processNoise: { v: 0.01 } }
simulation: { initialState: { p: 0, v: 0 }, steps: 60, seed: 3 }
