# The input and the held load are both constant over each interval.
version: 1
model:
  {
    states: [e],
    inputs: [buy],
    tables: { load: { x: [0, 1, 2, 3, 4], y: [1, 5, 1, 5, 1], interpolation: hold } },
    derivatives: { e: buy },
  }
controller:
  sampleTime: 1
  horizon: 4
  cost: { stage: [{ minimize: buy }] }
  constraints: [0 <= buy <= 10, { expr: buy - load(t) + 0*e >= 0, name: supply }]
simulation: { initialState: { e: 0 }, steps: 4 }
