version: 1
model:
  states: [stock]
  inputs: [supply]
  derivatives: { stock: supply - 1 - 0.8 * sin(0.7 * t) }
controller:
  sampleTime: 0.5
  horizon: 16
  variables: { peak: { min: 0, max: 5, guess: 2 } }
  cost:
    {
      stage: [{ track: stock, target: 2, weight: 0.1 }, { track: delta(supply), weight: 0.1 }],
      terminal: [{ minimize: 3 * peak }],
    }
  constraints: [0 <= supply <= 3, supply <= peak, stock >= 0.5]
simulation: { initialState: { stock: 2 }, initialInput: { supply: 1 }, steps: 30 }
