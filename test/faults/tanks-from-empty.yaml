# Both roots are at zero, where the derivatives say that the pump does nothing.
version: 1
name: tanks
model:
  states: [upper, lower]
  inputs: [pump]
  derivatives:
    upper: 0.08*pump - 0.04*sqrt(upper)
    lower: 0.04*sqrt(upper) - 0.04*sqrt(lower)
controller:
  sampleTime: 1
  horizon: 60
  cost:
    stage: [{ track: lower, target: 0.5, weight: 1 }, { track: delta(pump), target: 0, weight: 0.01 }]
  constraints: [0 <= pump <= 1]
simulation: { initialState: { upper: 0, lower: 0 }, steps: 150 }
