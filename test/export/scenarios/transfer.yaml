version: 1
model:
  inputs: [valve]
  parameters: { load: 0, goal: 52 }
  transfer:
    temperature: { valve: '2 * (1 - 2*s) * exp(-1.5*s) / ((6*s + 1) * (2*s + 1))', load: '-1 / (4*s + 1)' }
  operatingPoint: { temperature: 50, valve: 40 }
controller:
  sampleTime: 1
  horizon: 25
  moves: 5
  cost: { stage: [{ track: temperature, target: goal }, { track: delta(valve), weight: 0.5 }] }
  constraints: [38 <= valve <= 42, { expr: temperature <= 52.2, soft: { quadratic: 100 } }]
simulation: { initialInput: { valve: 40 }, parameters: { load: 0.5 }, steps: 60 }
