version: 1
model:
  states: [level, flow]
  inputs: [pump]
  derivatives: { level: flow - 0.3 - 0.2 * sin(0.5 * t), flow: (pump - flow) / 0.7 }
controller:
  sampleTime: 0.5
  horizon: 14
  cost:
    {
      stage:
        [{ track: level, target: [0.9, 1.1], weight: 20 }, { integral: flow^2 + 0.1 * flow^4 }, { track: delta(pump) }],
    }
  constraints: [0 <= pump <= 1]
simulation: { initialState: { level: 0.5, flow: 0 }, steps: 50 }
