version: 1
model:
  states: [charge]
  inputs: [power]
  parameters: { buy: 0.3, sell: 0.35 }
  derivatives: { charge: power }
controller:
  sampleTime: 1
  horizon: 4
  cost:
    stage:
      [
        { minimize: 'buy * max(power, 0) + sell * min(power, 0)' },
        { track: power, weight: 0.1 },
        { track: charge, target: 1, weight: 0.02 },
      ]
  constraints: [-1 <= power <= 1, 0 <= charge <= 2]
simulation: { initialState: { charge: 1.2 }, steps: 12 }
