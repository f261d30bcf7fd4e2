version: 1
model:
  states: [heat]
  inputs: [power]
  parameters: { gain: 1 }
  uncertainty:
    parameters: { gain: [0.5, 1.5] }
  derivatives: { heat: gain * power - 0.5 * heat }
controller:
  robust: true
  sampleTime: 0.2
  horizon: 15
  cost:
    stage: [{ track: heat, target: 1 }, { track: delta(power), weight: 0.01 }]
  constraints: [0 <= power <= 3, heat <= 1]
simulation:
  initialState: { heat: 0 }
  parameters: { gain: 1.5 }
  steps: 40
