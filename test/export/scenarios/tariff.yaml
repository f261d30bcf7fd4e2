version: 1
model:
  states: [charge]
  inputs: [power]
  tables:
    price: { x: [0, 4, 8, 14, 20, 40], y: [0.1, 0.4, 0.2, 0.5, 0.1, 0.1], interpolation: hold }
    loss: { x: [-2, 0, 2], y: [0.2, 0, 0.2], interpolation: smooth, maxPoints: 8 }
  derivatives: { charge: power - 0.1 * loss(power) }
controller:
  sampleTime: 1
  horizon: 10
  cost:
    {
      stage: [{ minimize: price(t) * power }, { track: power, weight: 0.05 }],
      terminal: [{ track: charge, target: 2 }],
    }
  constraints: [-1 <= power <= 1, 0 <= charge <= 4]
simulation: { initialState: { charge: 2 }, steps: 24 }
