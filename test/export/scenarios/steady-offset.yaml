version: 1
model:
  states: [h1, h2]
  inputs: [q]
  parameters: { leak: 0, level: 1.2 }
  derivatives: { h1: q - 0.5 * sqrt(h1), h2: 0.5 * sqrt(h1) - (0.4 + leak) * sqrt(h2) }
controller:
  sampleTime: 1
  horizon: 12
  cost:
    stage: [{ track: h2, target: level, weight: 10 }, { track: q, target: steady }]
    terminal: [{ lqr: { h1: steady, h2: steady, q: steady } }]
  constraints: [0 <= q <= 1, { expr: h1 <= 1.5, soft: { linear: 50 } }]
estimator:
  {
    method: ekf,
    measurements: { h2: { noise: 0.005, range: [0, 5], gate: 6 } },
    processNoise: { leak: 0.005, h1: 0.001 },
  }
simulation: { initialState: { h1: 0.5, h2: 0.6 }, initialInput: { q: 0.35 }, parameters: { leak: 0.08 }, steps: 60 }
