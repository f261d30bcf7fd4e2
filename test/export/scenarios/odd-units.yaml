version: 1
model:
  states: [gap, rate]
  inputs: [volts]
  timeUnit: ms
  parameters: { floor: 0.0000001 }
  derivatives: { gap: rate, rate: 1e-9 * volts - 0.04 * gap - 0.05 * rate }
controller:
  sampleTime: 0.5
  horizon: 20
  cost: { stage: [{ track: gap, target: 2e-6, weight: 1e12 }, { track: delta(volts), weight: 1e-4 }] }
  constraints: [0 <= volts <= 150, { expr: 1e6 * gap <= 2.05, when: t > 3 }]
simulation: { initialState: { gap: 0, rate: 0 }, steps: 60 }
