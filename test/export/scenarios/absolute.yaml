version: 1
model:
  states: [p, v]
  inputs: [thrust]
  derivatives: { p: v, v: thrust - 0.1 * v }
controller:
  sampleTime: 0.25
  horizon: 16
  cost:
    stage:
      [
        { minimize: abs(thrust) },
        { minimize: '3 * max(p - 0.1, -p - 0.1, 0)' },
        { track: v, weight: 0.2 },
        { track: thrust, weight: 0.01 },
      ]
  constraints: [-1 <= thrust <= 1]
simulation: { initialState: { p: 3, v: 0 }, steps: 40 }
