version: 1
model:
  states: [fish]
  inputs: [effort]
  next: { fish: fish * exp(0.6 * (1 - fish) - effort) }
controller:
  sampleTime: 1
  horizon: 10
  guess: { effort: 0.1 + 0.01 * t }
  cost: { stage: [{ minimize: -log(0.01 + effort * fish) }] }
  constraints: [0 <= effort <= 1, { expr: fish >= 0.45, at: terminal }]
simulation: { initialState: { fish: 0.2 }, steps: 25 }
