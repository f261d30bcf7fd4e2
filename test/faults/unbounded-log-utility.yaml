# Nothing keeps the capital positive, so the cost falls for ever, but only as a logarithm.
version: 1
name: consumption
model:
  states: [k]
  inputs: [c]
  derivatives: { k: 0.5*k - c }
controller:
  sampleTime: 0.1
  horizon: 100
  cost: { stage: [{ minimize: -0.1*exp(-0.33*t)*log(c) }] }
  constraints: [c >= 0.01]
simulation: { initialState: { k: 10 } }
