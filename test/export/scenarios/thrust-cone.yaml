version: 1
model:
  states: { p: 2, v: 2 }
  inputs: { f: 2 }
  parameters: { goal: [3, 1] }
  derivatives: { p: v, v: 'f - [0, 1]' }
controller:
  sampleTime: 0.2
  horizon: 15
  cost: { stage: [{ track: p, target: goal }, { track: v, weight: 0.3 }, { track: f, target: [0, 1], weight: 0.1 }] }
  constraints: ['f[0]^2 + f[1]^2 <= 2.25', 'f[0] + f[1] >= 0.2']
simulation: { initialState: { p: [0, 0], v: [0, 0] }, initialInput: { f: [0, 1] }, steps: 40 }
